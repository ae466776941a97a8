export function byteLength(text: string): number {
  return /[\u0080-\uffff]/.test(text) ? new TextEncoder().encode(text).length : text.length;
}

/** Packs messages, in order, into as few frames as the server's limit allows. */
export function toFrames(messages: string[], maxBytes: number): string[] {
  const whole = messages.length > 1 ? `[${messages.join(',')}]` : messages[0];
  if (whole !== undefined && whole.length * 3 <= maxBytes) return [whole];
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

/** Runs at the end of this turn. A browser's timers are slowed in hidden tabs, and do not run as a page closes. */
export function endOfTurn(callback: () => void): void {
  if (typeof setImmediate === 'function') setImmediate(callback);
  else queueMicrotask(callback);
}
