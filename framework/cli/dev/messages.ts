/** From the supervisor to its server: load the app and listen. */
export interface StartMessage {
  type: 'start';
  /** The port that PORT=0 gave an earlier server, which open pages still point at. */
  lastPort?: string;
}

/** The server's answer. `setup` marks a SetupError. */
export type StartOutcome = { type: 'listening'; url: string } | { type: 'failed'; reason: string; setup: boolean };

/** How long a server gets to close before it is killed. */
export const GRACE_MS = 3000;
