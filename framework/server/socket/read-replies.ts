import type { LinkHost, LinkSocket, LinkView } from './link-types.ts';

/** How many replies wait for room on each socket. */
const held = new WeakMap<LinkSocket, number>();

/** While a client is behind with its reading, the replies of its running reads wait, and no more reads start. */
export function sendWhenThereIsRoom(link: LinkView, socket: LinkSocket, text: string, host: LinkHost): void {
  const { limits, runtime } = host;
  const unsent = socket.outbox.unsentBytes;
  if (unsent === 0 || unsent + text.length <= limits.maxUnsentBytes / 4) return socket.send(text);
  const count = held.get(socket) ?? 0;
  // Concurrent reads bypass the scheduler, so their replies could pile up here without end. Beyond this many they are
  // sent anyway, which closes the socket as a slow reader's.
  if (count >= 2 * limits.maxRunning) return socket.send(text);
  held.set(socket, count + 1);
  runtime.scheduler.pause(link);
  socket.outbox.whenDrained(() => {
    held.set(socket, (held.get(socket) as number) - 1);
    if (link.socket !== socket) return;
    sendWhenThereIsRoom(link, socket, text, host);
    if (held.get(socket) === 0) runtime.scheduler.resume(link);
  });
}
