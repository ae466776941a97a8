export interface EmbeddedOptions {
  /** The files go in its subfolder `db`. */
  dataDir: string;
  /** Listen on this loopback port (0 for any free one), behind a secret, instead of on a socket file. */
  port?: number;
}

export interface EmbeddedDatabase {
  /** For `mongoose.connect`, in any process of this user. With a port it holds the secret. */
  url: string;
  /** Answers the commands under way, ends every connection and stops the thread. Safe to call twice. */
  close(): Promise<void>;
}

/** The worker's one message: it is listening, or it cannot start. */
export type StartReport = { url: string } | { fault: string };
