const byteLength = (text: string): number => new TextEncoder().encode(text).length;

/** Whether a text takes at most so many bytes as UTF-8. A character takes three at most, so few texts need encoding. */
export const fits = (text: string, maxBytes: number): boolean =>
  text.length * 3 <= maxBytes || byteLength(text) <= maxBytes;

/** Packs messages, in order, into as few frames as the server's limit allows. */
export function toFrames(messages: string[], maxBytes: number): string[] {
  const whole = messages.length > 1 ? `[${messages.join(',')}]` : messages[0];
  if (whole !== undefined && fits(whole, maxBytes)) return [whole];
  const batches: string[][] = [];
  let room = 0;
  for (const message of messages) {
    const size = byteLength(message) + 1;
    if (size > room) {
      batches.push([]);
      room = maxBytes - 1;
    }
    batches[batches.length - 1]?.push(message);
    room -= size;
  }
  return batches.map((batch) => (batch.length > 1 ? `[${batch.join(',')}]` : batch.join()));
}

/**
 * In a process with many clients, this many callbacks run without waiting for the turn's end. The server would
 * otherwise stand idle while all of them read. That raises the benchmark's writes a second, and lowers its p99.
 */
const CROWD = 16;

let due: (() => void)[] = [];

function runDue(): void {
  const callbacks = due;
  due = [];
  for (const callback of callbacks) callback();
}

/**
 * Runs callbacks in order, by the end of this turn. It uses no timer, which a hidden tab delays and a closing page
 * drops.
 */
export function endOfTurn(callback: () => void): void {
  if (typeof setImmediate !== 'function') return queueMicrotask(callback);
  const count = due.push(callback);
  if (count === 1) setImmediate(runDue);
  else if (count === CROWD) queueMicrotask(() => process.nextTick(runDue));
}
