import type { Clock, Timer } from '../../base/clock.ts';
import type { PresenceChange, PresenceEntry } from '../../protocol/messages.ts';
import { type EncodedPush, encodePush, type Member } from './member.ts';
import { byId, same } from './presence.ts';
import { type EncodedEntries, encodeEntries, type Format, presenceMessage, withJoin } from './presence-format.ts';

/** Once a room has sent this many messages in a period, its further changes wait for the period's end. */
const MESSAGES_AT_ONCE = 100;
/** In milliseconds. */
const SHORTEST_PERIOD = 100;
/** A larger room has a longer period, so that its batches come to no more messages a millisecond than this. */
const MESSAGES_A_MILLISECOND = 10;

const formatOf = ({ socket }: Member): Format | undefined => socket && (socket.compactPresence ? 'compact' : 'full');

/**
 * Tells this node's followers of one room who is in it. A quiet room sends each change at once, and a busy one sends
 * them in batches. A new follower starts from the list as the others know it, so one batch is right for all of them.
 *
 * A follower without a socket is sent nothing, since it is given the whole list when it is back.
 */
export class PresenceFeed {
  readonly followers = new Set<Member>();
  readonly #room: string;
  readonly #clock: Clock;
  /** The list as the followers know it, by id. */
  readonly #told: Map<string, PresenceEntry>;
  /** That list encoded, once the first new follower needs it. */
  readonly #lists = new Map<Format, EncodedEntries>();
  /** The latest entry of each id that has changed since, or undefined if it has left. */
  readonly #held = new Map<string, PresenceEntry | undefined>();
  #period: Timer | undefined;
  #sentInPeriod = 0;
  #isSending = false;

  constructor(room: string, entries: PresenceEntry[], clock: Clock) {
    this.#room = room;
    this.#told = new Map(entries.map((entry) => [entry.id, entry]));
    this.#clock = clock;
  }

  /** Sends the member the whole list, and from then on its changes. */
  follow(member: Member): void {
    this.followers.add(member);
    const format = formatOf(member);
    if (!format) return;
    // A member finds itself in its first list, even while the others have yet to hear of it.
    const id = member.userId ?? member.id;
    const own = this.#told.has(id) ? undefined : this.#held.get(id);
    const list = this.#list(format);
    member.deliver(this.#push(own ? withJoin(format, list, own) : list, true));
  }

  add({ joins, leaves }: PresenceChange): void {
    for (const entry of joins) this.#held.set(entry.id, entry);
    for (const { id } of leaves) this.#held.set(id, undefined);
    if (this.#sentInPeriod < MESSAGES_AT_ONCE) this.flush();
  }

  /** Sends the changes that wait. */
  flush(): void {
    // Sending can close a slow reader's socket. Its leave must not overtake this batch, so it waits for the next.
    if (this.#held.size === 0 || this.#isSending) return;
    const { joins, leaves } = this.#takeHeld();
    if (joins.length + leaves.length === 0) return;
    this.#lists.clear();
    this.#count(this.followers.size);
    this.#isSending = true;
    // One format after the other, because outboxes share a frame only with their neighbours.
    for (const format of ['compact', 'full'] as const) {
      let push: EncodedPush | undefined;
      for (const member of this.followers) {
        if (formatOf(member) !== format) continue;
        push ??= this.#push(encodeEntries(format, joins, leaves), false);
        member.deliver(push);
      }
    }
    this.#isSending = false;
  }

  close(): void {
    this.#period?.close();
  }

  /** An entry that came and went, or went and came back the same, is no change. */
  #takeHeld(): Omit<PresenceChange, 'room'> {
    const joins: PresenceEntry[] = [];
    const leaves: PresenceEntry[] = [];
    for (const [id, entry] of this.#held) {
      const known = this.#told.get(id);
      if (entry && !same(known, entry)) {
        joins.push(entry);
        this.#told.set(id, entry);
      } else if (known && !entry) {
        leaves.push(known);
        this.#told.delete(id);
      }
    }
    this.#held.clear();
    return { joins, leaves };
  }

  #count(messages: number): void {
    this.#sentInPeriod += messages;
    this.#period ??= this.#clock.after(Math.max(SHORTEST_PERIOD, messages / MESSAGES_A_MILLISECOND), () => {
      this.#period = undefined;
      this.#sentInPeriod = 0;
      this.flush();
    });
  }

  #list(format: Format): EncodedEntries {
    const list = this.#lists.get(format) ?? encodeEntries(format, [...this.#told.values()].sort(byId), []);
    this.#lists.set(format, list);
    return list;
  }

  #push(entries: EncodedEntries, isComplete: boolean): EncodedPush {
    return encodePush(presenceMessage(this.#room, entries, isComplete), this.#clock.now());
  }
}
