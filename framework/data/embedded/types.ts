export interface EmbeddedOptions {
  /** The files go in its subfolder `db`. */
  dataDir: string;
  /** Listen on this loopback port (0 for any free one), behind a secret, instead of on a socket file. */
  port?: number;
}

export interface EmbeddedDatabase {
  /** For `mongoose.connect`, in any process of this user. With a port it holds the secret. */
  url: string;
  /** Opens the way for this thread to reach the database without a socket. It closes with the database. */
  direct(): Promise<DirectPath>;
  /** Answers the commands under way, ends every connection and stops the thread. Safe to call twice. */
  close(): Promise<void>;
}

/** Commands and replies are BSON, as on the wire. */
export interface DirectPath {
  /** False once the database is closing or its thread has died. Nothing else may be called then. */
  readonly isOpen: boolean;
  /** Moves reads to the latest commit, whichever process made it. */
  refresh(): void;
  /** The whole result of a `find` or an `aggregate`, read on this thread. Undefined if it fails or would take long. */
  read(command: Buffer): Buffer[] | undefined;
  /** Runs a command on the engine's thread, and gives its reply once it is on the disk. */
  write(command: Uint8Array): Promise<Buffer>;
}

/** The worker's first message: it is listening, or it cannot start. `file` is LMDB's. */
export type StartReport = { url: string; file: string } | { fault: string };
