import type { Line, Link, LinkHost } from './link.ts';

/** How many replies wait for room on each socket. */
const held = new WeakMap<Line, number>();

/** While a client is behind with its reading, the replies of its running reads wait, and no more reads start. */
export function sendWhenThereIsRoom(link: Link, line: Line, text: string, host: LinkHost): void {
  const { limits, runtime } = host;
  const unsent = line.outbox.unsentBytes;
  if (unsent === 0 || unsent + text.length <= limits.maxUnsentBytes / 4) return line.send(text);
  const count = held.get(line) ?? 0;
  // Reads that take no turn could pile up here without end. Sent, they close the socket as a slow reader's.
  if (count >= 2 * limits.maxRunning) return line.send(text);
  held.set(line, count + 1);
  runtime.turns.pause(link);
  line.outbox.whenDrained(() => {
    held.set(line, (held.get(line) as number) - 1);
    if (link.line !== line) return;
    sendWhenThereIsRoom(link, line, text, host);
    if (held.get(line) === 0) runtime.turns.resume(link);
  });
}
