import type { Timer } from '../../base/clock.ts';
import type { Limits } from '../../base/settings/schema.ts';
import type { LoginMonitor } from '../../features/live/login-monitor.ts';
import { type Condition, type EncodedPush, encodePush, type Member, type Verdict } from '../../features/live/member.ts';
import { RoomCondition } from '../../features/live/room-condition.ts';
import type { Rooms } from '../../features/live/rooms.ts';
import type { SharedWatches } from '../../features/live/shared-watches.ts';
import type { Auth, AuthReason, CloseReason, WatchMessage } from '../../protocol/messages.ts';
import type { JoinOptions } from '../../router/audience.ts';
import type { Caller, Identity, Runtime, Upgrade } from '../../router/caller.ts';
import type { SignedInUser, SparkRequest } from '../../router/types.ts';
import { LinkRequests } from './link-requests.ts';
import type { LinkStore } from './link-store.ts';
import { LinkWatches } from './link-watches.ts';
import { messageRequest } from './message-request.ts';

/** The socket that a link is on at present. */
export interface LinkSocket {
  link: Link | undefined;
  readonly request: Upgrade;
  readonly isOpen: boolean;
  readonly outbox: { readonly unsentBytes: number; whenDrained(callback: () => void): void };
  send(text: string): void;
  close(reason: CloseReason): void;
}

/** What a controller does to a link that has since moved to another node, and a cancel going the other way. */
export interface Relayed {
  link: string;
  reply?: [seq: number, text: string];
  progress?: [seq: number, json: string];
  push?: string;
  join?: [room: string, options: JoinOptions, userId: string | null];
  leave?: string;
  cancel?: number;
}

/** What all the links of a server share. */
export interface LinkHost {
  readonly runtime: Runtime;
  readonly limits: Limits;
  readonly rooms: Rooms;
  readonly sharedWatches: SharedWatches;
  readonly loginMonitor: LoginMonitor;
  readonly draining: boolean;
  /** A request that could not be answered at once began, or ended. */
  countOpen(change: 1 | -1, bytes: number): void;
  relay(relayed: Relayed): void;
}

/**
 * One client's numbered conversation. With a store it outlives its sockets, and runs each write once.
 * A plain client's has none, and ends with its socket.
 */
export class Link implements Caller, Member {
  readonly id: string;
  request: Upgrade;
  state: 'here' | 'moved' | 'ended' = 'here';
  socket: LinkSocket | undefined;
  store: LinkStore | undefined;
  memberships: Map<string, JoinOptions> | undefined;
  watches: LinkWatches | undefined;
  userId: string | undefined;
  secret = '';
  /** Counts the link's moves between nodes. */
  epoch = 0;
  attempt = 0;
  /** Runs while the link has no socket. */
  expiry: Timer | undefined;
  readonly #host: LinkHost;
  #requests: LinkRequests | undefined;
  #locals: Record<string, unknown> | undefined;
  #identity: Identity | undefined;
  #authReason: AuthReason = 'request';
  #signOut: Timer | undefined;

  constructor(host: LinkHost, id: string, request: Upgrade) {
    this.#host = host;
    this.id = id;
    this.request = request;
  }

  get requests(): LinkRequests {
    this.#requests ??= new LinkRequests(this, this.#host);
    return this.#requests;
  }

  get locals(): Record<string, unknown> {
    this.#locals ??= {};
    return this.#locals;
  }

  get identity(): Identity | undefined {
    // The timer alone would be late after the machine has slept.
    if (this.#identity && this.#identity.expiresAt <= this.#host.runtime.clock.now()) {
      this.changeUser(undefined, 'expired');
    }
    return this.#identity;
  }

  requestId(seq: number): string {
    return `${this.id}-${seq}`;
  }

  requestFor(user: SignedInUser | undefined): SparkRequest {
    return messageRequest(this.request, user);
  }

  get isRenewable(): boolean {
    return this.store !== undefined;
  }

  get auth(): Auth {
    const identity = this.identity;
    return { user: identity?.user ?? null, token: identity?.token, login: identity?.login, reason: this.#authReason };
  }

  changeUser(identity: Identity | undefined, reason: AuthReason = 'request'): void {
    const earlier = this.userId;
    const earlierUser = this.#identity?.user;
    if (this.state === 'here') this.#host.loginMonitor.move(this, this.#identity?.login, identity?.login);
    this.#identity = identity;
    this.#authReason = reason;
    this.userId = identity?.user.id;
    this.#watchExpiry();
    if (this.userId !== earlier) this.#host.rooms.userChanged(this, earlier);
    if (identity?.user !== earlierUser) this.#userChanged();
    this.#sendAuth();
  }

  /** Steps get the user as it now is. The client is told only if its token or what it may see of the user is new. */
  refreshUser(identity: Identity, hasChanged: boolean): void {
    const earlier = this.#identity as Identity;
    if (identity.user.id !== this.userId) return this.changeUser(identity);
    const { serialise } = this.#host.runtime;
    const looksOtherwise = serialise(earlier.user) !== serialise(identity.user);
    this.#identity = identity;
    if (hasChanged || looksOtherwise) this.#userChanged();
    if (looksOtherwise || identity.token !== earlier.token) this.#sendAuth();
  }

  /** Set while a write that may concern the user is being looked into. Requests wait for it. */
  get userPending(): Promise<unknown> | undefined {
    return this.#identity && this.#host.loginMonitor.pending(this.#identity.login);
  }

  condition(path: string, decided: (verdict: Verdict) => void): Condition | undefined {
    try {
      return new RoomCondition(this.#host.sharedWatches, this, path, decided);
    } catch (error) {
      this.#host.runtime.log.error({ err: error }, 'A client was not put in a room');
      return undefined;
    }
  }

  push(json: string): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, push: json });
    else if (this.state === 'here') this.deliver(encodePush(`{"data":${json}}`, this.#host.runtime.clock.now()));
  }

  deliver(push: EncodedPush): void {
    this.store?.addPush(push);
    this.socket?.send(push.text);
  }

  /** A plain client gets one message for each request, so it is told of no progress. */
  progress(seq: number, json: string): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, progress: [seq, json] });
    else if (this.store) this.socket?.send(`{"seq":${seq},"progress":${json}}`);
  }

  /** `userId` is whom the guards let in. If someone else has signed in since, the room is not theirs. */
  join(room: string, options: JoinOptions, userId: string | null): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, join: [room, options, userId] });
    else if (userId === (this.userId ?? null)) this.#host.rooms.join(this, room, options);
  }

  leave(room: string): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, leave: room });
    else if (this.state === 'here') this.#host.rooms.leave(this, room);
  }

  watch(message: WatchMessage, withinRate: boolean): void {
    this.watches ??= new LinkWatches(this, this.#host);
    this.watches.start(message, withinRate);
  }

  loseSocket(): void {
    this.socket = undefined;
    this.watches?.stopAll();
    this.#host.runtime.scheduler.resume(this);
  }

  /** Stops the link's timers and reads, as it ends or leaves for another node. */
  stop(state: 'moved' | 'ended'): void {
    this.state = state;
    this.#host.loginMonitor.move(this, this.#identity?.login, undefined);
    this.expiry?.close();
    this.#signOut?.close();
    this.#requests?.end();
  }

  #userChanged(): void {
    this.#host.rooms.checkConditions(this);
    this.watches?.userChanged();
  }

  #sendAuth(): void {
    if (this.store) this.socket?.send(this.#host.runtime.serialise({ auth: this.auth }) as string);
  }

  #watchExpiry(): void {
    this.#signOut?.close();
    this.#signOut = undefined;
    // A token that is being renewed needs no timer of its own.
    if (!this.#identity || this.state !== 'here' || this.isRenewable) return;
    const { clock } = this.#host.runtime;
    this.#signOut = clock.after(this.#identity.expiresAt - clock.now(), () => {
      if (this.identity) this.#watchExpiry();
    });
  }
}
