import type { Logger } from 'pino';
import type { Accounts } from './accounts/accounts.ts';
import type { Audiences } from './live/audience.ts';
import type { PresenceChange, PresenceEntry } from './protocol/messages.ts';
import type { Settings } from './settings/schema.ts';

/** The running app, as its own code sees it: `spark.server`, and the last argument of a route file. */
export interface Services extends Audiences {
  readonly settings: Settings;
  readonly log: Logger;
  readonly accounts: Accounts;
  /** Who is in a room, on all nodes. */
  presence(room: string): PresenceEntry[];
  /** Hears every join and leave, on every node. Returns a function that stops listening. */
  onPresence(listener: (change: PresenceChange) => void): () => void;
}
