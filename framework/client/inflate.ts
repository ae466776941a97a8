import type { PresenceUpdate } from '../protocol/messages.ts';

/** Older browsers cannot, and so do not ask for compact presence. */
export const canInflate = (): boolean => typeof DecompressionStream === 'function';

/** Moves the deflated joins and leaves of an update to the front of its lists. */
export async function inflate(update: PresenceUpdate): Promise<void> {
  const binary = atob(update.deflated as string);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  const json = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'));
  const [joins, leaves] = (await new Response(json).json()) as [PresenceUpdate['joins'], PresenceUpdate['leaves']];
  update.joins = joins.concat(update.joins);
  update.leaves = leaves.concat(update.leaves);
}
