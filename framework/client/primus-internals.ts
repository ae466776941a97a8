/**
 * The two private parts of Primus' client that Sparkgap uses. package.json pins the version that has them.
 *
 * - `pathname`: Primus fixes the socket's path when it compiles the client, but a page learns its prefix at run time.
 * - `socket`: Primus' events leave out the reason of a close, and it cannot end a stalled socket at once. Its `write`
 *   also escapes U+2028 and U+2029, which could take a frame that was measured to fit over the server's limit.
 */
import type { PrimusClient } from './primus.ts';

/** A browser's WebSocket, or that of `ws`. */
export type RawSocket = WebSocket & { terminate?(): void };

/** Opens a client at a path, and returns its WebSocket. That is null if none could be made: Primus emits the error. */
export function openAt(primus: PrimusClient, pathname: string): RawSocket | null {
  const missing = ['pathname', 'socket'].find((part) => !(part in primus));
  if (missing) throw new Error(`This Primus client has no "${missing}", which Sparkgap needs. Install primus 8.0.9.`);
  const internals = primus as PrimusClient & { pathname: string; socket: RawSocket | null };
  internals.pathname = pathname;
  primus.open();
  return internals.socket;
}
