import type { PresenceChange, PresenceEntry, PushMessage } from '../protocol/messages.ts';

export const emptied = (room: string): PushMessage => ({ presence: { room, joins: [], leaves: [], complete: true } });

/** Who is in the rooms whose presence this client follows. */
export class Roster {
  readonly #rooms = new Map<string, Map<string, PresenceEntry>>();

  get rooms(): string[] {
    return [...this.#rooms.keys()];
  }

  list(room: string): PresenceEntry[] {
    return [...(this.#rooms.get(room)?.values() ?? [])];
  }

  /** Takes a change, or a complete list. Returns the joins and leaves that were not known yet, if any. */
  apply({ room, joins, leaves, complete }: PresenceChange & { complete?: true }): PresenceChange | undefined {
    const entries = this.#rooms.get(room) ?? new Map<string, PresenceEntry>();
    const named = new Set(joins.map(({ id }) => id));
    const left = (complete ? this.list(room) : leaves).filter(({ id }) => !named.has(id) && entries.delete(id));
    const joined = joins.filter((entry) => JSON.stringify(entries.get(entry.id)) !== JSON.stringify(entry));
    for (const entry of joined) entries.set(entry.id, entry);
    if (entries.size > 0) this.#rooms.set(room, entries);
    else this.#rooms.delete(room);
    return joined.length + left.length > 0 ? { room, joins: joined, leaves: left } : undefined;
  }
}
