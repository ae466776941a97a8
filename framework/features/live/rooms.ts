import type { Clock, Timer } from '../../base/clock.ts';
import type { Cluster, Notice, Topic } from '../../base/cluster/cluster.ts';
import { Groups } from '../../base/multimap.ts';
import type { PresenceChange, PresenceEntry } from '../../protocol/messages.ts';
import {
  Audience,
  type Audiences,
  type JoinOptions,
  type Order,
  roomName,
  type Serialise,
  type Target,
  type UserId,
} from '../../router/audience.ts';
import { type Condition, type Kept, keep, type Member, type Verdict } from './member.ts';
import { Presence } from './presence.ts';

/** A link that drops or moves to another node stays present this long, so that a brief absence shows as none. */
const GRACE = 5000;
const ORDERS = 'rooms';

/** The links of this node by room and by user, and the pushes that go to them from any node. */
export class Rooms implements Audiences {
  /** Every link here, by id. */
  readonly members = new Map<string, Member>();
  readonly #byRoom = new Groups<Member>();
  readonly #byUser = new Groups<Member>();
  /** The members who follow each room's presence. */
  readonly #onlookers = new Groups<Member>();
  /** For each seat that counts as present, what takes it out of presence again. */
  readonly #exits = new Map<JoinOptions, () => void>();
  readonly #conditions = new Map<JoinOptions, Condition>();
  readonly #muted = new Set<JoinOptions>();
  /** The members without a socket, each with the timer that will end its presence. */
  readonly #absent = new WeakMap<Member, Timer>();
  readonly #graces = new Set<Timer>();
  readonly #listeners = new Set<(change: PresenceChange) => void>();
  readonly #presence: Presence;
  readonly #orders: Topic<Order>;
  readonly #clock: Clock;
  readonly #serialise: Serialise;

  constructor(cluster: Cluster, clock: Clock, serialise: Serialise) {
    this.#clock = clock;
    this.#serialise = serialise;
    this.#presence = new Presence(cluster, (change) => {
      const push = this.#keep({ presence: change });
      for (const member of this.#onlookers.get(change.room)) member.deliver(push);
      // Later, so that a listener which joins or pushes finds the rooms in order.
      for (const listener of this.#listeners) queueMicrotask(() => listener(change));
    });
    this.#orders = cluster.topic(ORDERS, (order) => this.#obey(order, this.#membersOf(order.to)));
    cluster.on('gap', () => this.#obey({ to: {}, push: '{"gap":"cluster"}' }, this.members.values()));
  }

  get roomCount(): number {
    return this.#byRoom.size;
  }

  readonly to = (room: string): Audience => this.#audience({ room: roomName(room) });

  readonly toUser = (id: UserId): Audience => {
    if (!id) throw new TypeError(`toUser() takes a user's id, not ${JSON.stringify(id)}.`);
    return this.#audience({ user: typeof id === 'string' ? id : id.toHexString() });
  };

  readonly toAll = (): Audience => this.#audience({});

  readonly presence = (room: string): PresenceEntry[] => this.#presence.list(roomName(room));

  readonly onPresence = (listener: (change: PresenceChange) => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  add(member: Member): void {
    this.members.set(member.id, member);
    if (member.userId) this.#byUser.add(member.userId, member);
  }

  /** A link that has moved to another node lingers in presence, until that node has surely reported it. */
  remove(member: Member, hasMoved: boolean): void {
    if (hasMoved) this.absent(member);
    else this.#endGrace(member);
    for (const [room, seat] of member.seats ?? []) {
      this.#byRoom.delete(room, member);
      this.#onlookers.delete(room, member);
      this.#stopCondition(seat);
      if (!hasMoved) this.#exit(seat);
    }
    this.members.delete(member.id);
    if (member.userId) this.#byUser.delete(member.userId, member);
  }

  /** Call once `member.userId` has changed. The rooms were the earlier user's. */
  userChanged(member: Member, earlier: string | undefined): void {
    if (this.members.get(member.id) !== member) return;
    if (earlier) this.#byUser.delete(earlier, member);
    if (member.userId) this.#byUser.add(member.userId, member);
    for (const room of [...(member.seats?.keys() ?? [])]) this.leave(member, room);
  }

  /** Call when the member is the same user as before, but that user's record has changed. */
  checkConditions(member: Member): void {
    for (const seat of [...(member.seats?.values() ?? [])]) this.#conditions.get(seat)?.check();
  }

  join(member: Member, room: string, options: JoinOptions): void {
    if (this.members.get(member.id) !== member) return;
    const earlier = member.seats?.get(room);
    const seat = { ...options };
    const condition =
      seat.while === undefined
        ? undefined
        : member.condition(seat.while, (verdict) => this.#decided(member, room, seat, verdict));
    if (seat.while !== undefined && !condition) return this.leave(member, room);
    if (earlier) this.#stopCondition(earlier);
    if (condition) this.#conditions.set(seat, condition);
    member.seats ??= new Map();
    member.seats.set(room, seat);
    this.#byRoom.add(room, member);
    this.#onlookers.delete(room, member);
    if (!this.#absent.has(member)) this.#enter(member, room, seat);
    if (earlier) this.#exit(earlier);
    if (seat.presence) this.#onlookers.add(room, member);
    if (seat.presence || earlier?.presence) this.#tellPresence(member, room);
    condition?.check();
  }

  leave(member: Member, room: string): void {
    const seat = member.seats?.get(room);
    if (!seat) return;
    member.seats?.delete(room);
    this.#byRoom.delete(room, member);
    this.#onlookers.delete(room, member);
    this.#stopCondition(seat);
    this.#exit(seat);
    if (seat.presence) this.#tellPresence(member, room);
  }

  /** The member has lost its socket. It stays in its rooms, but soon stops counting as present. */
  absent(member: Member): void {
    if (this.#absent.has(member)) return;
    if (!member.seats?.size) return void this.#absent.set(member, { close() {} });
    const timer = this.#clock.after(GRACE, () => {
      this.#graces.delete(timer);
      for (const seat of member.seats?.values() ?? []) this.#exit(seat);
    });
    this.#absent.set(member, timer);
    this.#graces.add(timer);
  }

  /** The member has a socket again. It may have missed changes of presence, so it is told the whole of it. */
  back(member: Member): void {
    this.#endGrace(member);
    for (const [room, seat] of member.seats ?? []) {
      if (!this.#exits.has(seat)) this.#enter(member, room, seat);
      if (seat.presence) this.#tellPresence(member, room);
    }
  }

  /** Applies an order that was given while the member was between two nodes. */
  catchUp(member: Member, { topic, payload }: Notice): void {
    if (topic !== ORDERS) return;
    const { room, user } = (payload as Order).to;
    const isMeant = room === undefined ? user === undefined || user === member.userId : member.seats?.has(room);
    if (isMeant) this.#obey(payload as Order, [member]);
  }

  close(): void {
    for (const timer of this.#graces) timer.close();
  }

  #audience(to: Target): Audience {
    return new Audience(to, this.#orders.publish, this.#serialise);
  }

  #membersOf({ room, user }: Target): Iterable<Member> {
    if (room !== undefined) return this.#byRoom.get(room);
    return user === undefined ? this.members.values() : this.#byUser.get(user);
  }

  #obey({ to: { except, room }, push, join, leave }: Order, members: Iterable<Member>): void {
    const kept = push === undefined ? undefined : keep(push, this.#clock.now());
    for (const member of members) {
      if (except?.includes(member.id)) continue;
      if (kept && this.#muted.size > 0 && this.#muted.has(member.seats?.get(room ?? '') as JoinOptions)) continue;
      if (kept) member.deliver(kept);
      else if (join) this.join(member, ...join);
      else if (leave) this.leave(member, leave);
    }
  }

  #enter(member: Member, room: string, seat: JoinOptions): void {
    const entry: PresenceEntry = { id: member.userId ?? member.id, user: member.userId ?? null };
    if (seat.info !== undefined) entry.info = seat.info;
    this.#exits.set(seat, this.#presence.enter(room, entry));
  }

  #exit(seat: JoinOptions): void {
    const exit = this.#exits.get(seat);
    this.#exits.delete(seat);
    exit?.();
  }

  /** While its condition cannot be checked, a member keeps its seat and hears nothing. */
  #decided(member: Member, room: string, seat: JoinOptions, verdict: Verdict): void {
    if (verdict === 'refused') return this.leave(member, room);
    if (verdict === 'unknown') {
      this.#muted.add(seat);
      this.#onlookers.delete(room, member);
    } else if (this.#muted.delete(seat)) {
      member.deliver(this.#keep({ gap: 'condition' }));
      if (seat.presence) this.#onlookers.add(room, member);
      if (seat.presence) this.#tellPresence(member, room);
    }
  }

  #stopCondition(seat: JoinOptions): void {
    this.#muted.delete(seat);
    this.#conditions.get(seat)?.stop();
    this.#conditions.delete(seat);
  }

  #endGrace(member: Member): void {
    const timer = this.#absent.get(member);
    if (!timer) return;
    timer.close();
    this.#graces.delete(timer);
    this.#absent.delete(member);
  }

  #tellPresence(member: Member, room: string): void {
    const seat = member.seats?.get(room);
    const joins = seat?.presence && !this.#muted.has(seat) ? this.#presence.list(room) : [];
    member.deliver(this.#keep({ presence: { room, joins, leaves: [], complete: true } }));
  }

  #keep(message: object): Kept {
    return keep(JSON.stringify(message), this.#clock.now());
  }
}
