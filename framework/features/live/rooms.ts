import type { Clock, Timer } from '../../base/clock.ts';
import type { Cluster, NodeMessage, Topic } from '../../base/cluster/cluster.ts';
import { MultiMap } from '../../base/multimap.ts';
import type { PresenceChange, PresenceEntry } from '../../protocol/messages.ts';
import {
  Audience,
  type Audiences,
  type JoinOptions,
  type RoomCommand,
  roomName,
  type Serialise,
  type Target,
  type UserId,
} from '../../router/audience.ts';
import { type Condition, type EncodedPush, encodePush, type Member, type Verdict } from './member.ts';
import { Presence } from './presence.ts';
import { PresenceFeed } from './presence-feed.ts';

/** A link that drops or moves to another node stays present this long, so that a brief absence shows as none. */
const GRACE = 5000;
const TOPIC = 'rooms';

/** The links of this node by room and by user, and the pushes that go to them from any node. */
export class Rooms implements Audiences {
  /** Every link here, by id. */
  readonly members = new Map<string, Member>();
  readonly #byRoom = new MultiMap<Member>();
  readonly #byUser = new MultiMap<Member>();
  /** For each room whose presence is followed by a member here. */
  readonly #feeds = new Map<string, PresenceFeed>();
  /** For each membership that counts as present, what takes it out of presence again. */
  readonly #exits = new Map<JoinOptions, () => void>();
  readonly #conditions = new Map<JoinOptions, Condition>();
  /** The memberships whose condition cannot be checked at present. They get no pushes. */
  readonly #muted = new Set<JoinOptions>();
  /** The members without a socket, each with the timer that will end its presence. */
  readonly #absent = new WeakMap<Member, Timer>();
  readonly #graces = new Set<Timer>();
  readonly #listeners = new Set<(change: PresenceChange) => void>();
  readonly #presence: Presence;
  readonly #commands: Topic<RoomCommand>;
  readonly #clock: Clock;
  readonly #serialise: Serialise;

  constructor(cluster: Cluster, clock: Clock, serialise: Serialise) {
    this.#clock = clock;
    this.#serialise = serialise;
    this.#presence = new Presence(cluster, (change) => {
      this.#feeds.get(change.room)?.add(change);
      // Later, so that a listener which joins or pushes finds the rooms in order.
      for (const listener of this.#listeners) queueMicrotask(() => listener(change));
    });
    this.#commands = cluster.topic(TOPIC, (command) => this.#apply(command, this.#membersOf(command.to)));
    cluster.on('gap', () => this.#apply({ to: {}, push: '{"gap":"cluster"}' }, this.members.values()));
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
    for (const [room, membership] of member.memberships ?? []) {
      this.#byRoom.delete(room, member);
      this.#unfollow(member, room);
      this.#stopCondition(membership);
      if (!hasMoved) this.#exit(membership);
    }
    this.members.delete(member.id);
    if (member.userId) this.#byUser.delete(member.userId, member);
  }

  /** Call once `member.userId` has changed. The rooms were the earlier user's. */
  userChanged(member: Member, earlier: string | undefined): void {
    if (this.members.get(member.id) !== member) return;
    if (earlier) this.#byUser.delete(earlier, member);
    if (member.userId) this.#byUser.add(member.userId, member);
    for (const room of [...(member.memberships?.keys() ?? [])]) this.leave(member, room);
  }

  /** Call when the member is the same user as before, but that user's record has changed. */
  checkConditions(member: Member): void {
    for (const membership of [...(member.memberships?.values() ?? [])]) this.#conditions.get(membership)?.check();
  }

  join(member: Member, room: string, options: JoinOptions): void {
    if (this.members.get(member.id) !== member) return;
    const earlier = member.memberships?.get(room);
    const membership = { ...options };
    const condition =
      membership.while === undefined
        ? undefined
        : member.condition(membership.while, (verdict) => this.#decided(member, room, membership, verdict));
    if (membership.while !== undefined && !condition) return this.leave(member, room);
    if (earlier) this.#stopCondition(earlier);
    if (condition) this.#conditions.set(membership, condition);
    member.memberships ??= new Map();
    member.memberships.set(room, membership);
    this.#byRoom.add(room, member);
    this.#unfollow(member, room);
    if (!this.#absent.has(member)) this.#enter(member, room, membership);
    if (earlier) this.#exit(earlier);
    if (membership.presence || earlier?.presence) this.#tellPresence(member, room);
    condition?.check();
  }

  leave(member: Member, room: string): void {
    const membership = member.memberships?.get(room);
    if (!membership) return;
    member.memberships?.delete(room);
    this.#byRoom.delete(room, member);
    this.#unfollow(member, room);
    this.#stopCondition(membership);
    this.#exit(membership);
    if (membership.presence) this.#tellPresence(member, room);
  }

  /** The member has lost its socket. It stays in its rooms, but soon stops counting as present. */
  absent(member: Member): void {
    if (this.#absent.has(member)) return;
    if (!member.memberships?.size) return void this.#absent.set(member, { close() {} });
    const timer = this.#clock.after(GRACE, () => {
      this.#graces.delete(timer);
      for (const membership of member.memberships?.values() ?? []) this.#exit(membership);
    });
    this.#absent.set(member, timer);
    this.#graces.add(timer);
  }

  /** The member has a socket again. It may have missed changes of presence, so it is told the whole of it. */
  back(member: Member): void {
    this.#endGrace(member);
    for (const [room, membership] of member.memberships ?? []) {
      if (!this.#exits.has(membership)) this.#enter(member, room, membership);
      if (membership.presence) this.#tellPresence(member, room);
    }
  }

  /** Applies a command that was given while the member was between two nodes. */
  catchUp(member: Member, { topic, payload }: NodeMessage): void {
    if (topic !== TOPIC) return;
    const { room, user } = (payload as RoomCommand).to;
    const isMeant = room === undefined ? user === undefined || user === member.userId : member.memberships?.has(room);
    if (isMeant) this.#apply(payload as RoomCommand, [member]);
  }

  close(): void {
    for (const timer of this.#graces) timer.close();
  }

  #audience(to: Target): Audience {
    return new Audience(to, this.#commands.publish, this.#serialise);
  }

  #membersOf({ room, user }: Target): Iterable<Member> {
    if (room !== undefined) return this.#byRoom.get(room);
    return user === undefined ? this.members.values() : this.#byUser.get(user);
  }

  #apply({ to: { except, room }, push, join, leave }: RoomCommand, members: Iterable<Member>): void {
    const encoded = push === undefined ? undefined : encodePush(push, this.#clock.now());
    // A push may be about a member who has just joined, so it must not overtake the news of that.
    if (encoded && room !== undefined) this.#feeds.get(room)?.flush();
    for (const member of members) {
      if (except?.includes(member.id)) continue;
      if (encoded && this.#muted.size > 0 && this.#muted.has(member.memberships?.get(room ?? '') as JoinOptions))
        continue;
      if (encoded) member.deliver(encoded);
      else if (join) this.join(member, ...join);
      else if (leave) this.leave(member, leave);
    }
  }

  #enter(member: Member, room: string, membership: JoinOptions): void {
    const entry: PresenceEntry = { id: member.userId ?? member.id, user: member.userId ?? null };
    if (membership.info !== undefined) entry.info = membership.info;
    this.#exits.set(membership, this.#presence.enter(room, entry));
  }

  #exit(membership: JoinOptions): void {
    const exit = this.#exits.get(membership);
    this.#exits.delete(membership);
    exit?.();
  }

  /** While its condition cannot be checked, a member stays in the room and hears nothing. */
  #decided(member: Member, room: string, membership: JoinOptions, verdict: Verdict): void {
    if (verdict === 'refused') return this.leave(member, room);
    if (verdict === 'unknown') {
      this.#muted.add(membership);
      this.#unfollow(member, room);
    } else if (this.#muted.delete(membership)) {
      member.deliver(this.#encode({ gap: 'condition' }));
      if (membership.presence) this.#tellPresence(member, room);
    }
  }

  #stopCondition(membership: JoinOptions): void {
    this.#muted.delete(membership);
    this.#conditions.get(membership)?.stop();
    this.#conditions.delete(membership);
  }

  #endGrace(member: Member): void {
    const timer = this.#absent.get(member);
    if (!timer) return;
    timer.close();
    this.#graces.delete(timer);
    this.#absent.delete(member);
  }

  /** Starts the member on the room's whole list, or empties its list if it may not follow the room. */
  #tellPresence(member: Member, room: string): void {
    const membership = member.memberships?.get(room);
    if (!membership?.presence || this.#muted.has(membership)) {
      return member.deliver(this.#encode({ presence: { room, joins: [], leaves: [], complete: true } }));
    }
    const feed = this.#feeds.get(room) ?? new PresenceFeed(room, this.#presence.list(room), this.#clock);
    this.#feeds.set(room, feed);
    feed.follow(member);
  }

  #unfollow(member: Member, room: string): void {
    const feed = this.#feeds.get(room);
    if (!feed?.followers.delete(member) || feed.followers.size > 0) return;
    feed.close();
    this.#feeds.delete(room);
  }

  #encode(message: object): EncodedPush {
    return encodePush(JSON.stringify(message), this.#clock.now());
  }
}
