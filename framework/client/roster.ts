import type { CompactEntry, PresenceChange, PresenceEntry, PresenceUpdate, PushMessage } from '../protocol/messages.ts';

export const emptied = (room: string): PushMessage => ({ presence: { room, joins: [], leaves: [], complete: true } });

function inFull(entry: PresenceEntry | CompactEntry): PresenceEntry {
  if (!Array.isArray(entry)) return entry;
  const [id, isUser, info] = entry;
  const user = isUser ? id : null;
  return info === undefined ? { id, user } : { id, user, info };
}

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
  apply({ room, joins, leaves, complete }: PresenceUpdate): PresenceChange | undefined {
    const entries = this.#rooms.get(room) ?? new Map<string, PresenceEntry>();
    const named = new Map(joins.map(inFull).map((entry) => [entry.id, entry]));
    const gone = complete ? [...entries.keys()] : leaves.map((leave) => (typeof leave === 'object' ? leave.id : leave));
    const left = gone.flatMap((id) => (named.has(id) ? [] : (entries.get(id) ?? [])));
    const joined = [...named.values()].filter(
      (entry) => !entries.has(entry.id) || JSON.stringify(entries.get(entry.id)) !== JSON.stringify(entry),
    );
    for (const { id } of left) entries.delete(id);
    for (const entry of joined) entries.set(entry.id, entry);
    if (entries.size > 0) this.#rooms.set(room, entries);
    else this.#rooms.delete(room);
    return joined.length + left.length > 0 ? { room, joins: joined, leaves: left } : undefined;
  }
}
