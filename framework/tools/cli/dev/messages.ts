/** From the supervisor to its server: load the app and listen. */
export interface StartMessage {
  type: 'start';
  /** The port that PORT=0 gave an earlier server, which open pages still point at. */
  lastPort?: number;
}

/** From a starting server that has no MONGO_URL. */
export interface DatabaseRequest {
  type: 'database';
  dataDir: string;
}

export type DatabaseReply = { type: 'database'; url: string } | { type: 'database'; fault: string };

export interface Address {
  host?: string;
  port: number;
  basePath: string;
}

/** How the server's start ended. `setup` marks a SetupError. A failure has an address if the settings could be read. */
export type StartOutcome =
  | { type: 'listening'; url: string; address: Address }
  | { type: 'failed'; reason: string; setup: boolean; address?: Address };

/** How long a server gets to close before it is killed. */
export const GRACE_MS = 3000;
