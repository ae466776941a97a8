import type { Timer } from '../../base/clock.ts';
import { type Condition, type EncodedPush, encodePush, type Member, type Verdict } from '../../features/live/member.ts';
import { RoomCondition } from '../../features/live/room-condition.ts';
import type { Auth, AuthReason, Resume, WatchMessage } from '../../protocol/messages.ts';
import type { JoinOptions } from '../../router/audience.ts';
import type { Identity, Upgrade } from '../../router/caller.ts';
import type { Task } from '../../router/request-queue.ts';
import type { SignedInUser, SparkRequest } from '../../router/types.ts';
import { LinkRequests } from './link-requests.ts';
import { LinkStore } from './link-store.ts';
import type { LinkHost, LinkSocket, LinkView } from './link-types.ts';
import { LinkWatches } from './link-watches.ts';
import { messageRequest } from './message-request.ts';

/** What a client needs to resume its link. A plain client's link has none. */
export type Resumption = Pick<Resume, 'secret' | 'epoch' | 'attempt'>;

/** One client's numbered conversation. A resumable link outlives its sockets, and runs each write once. */
export class Link implements LinkView, Member {
  readonly id: string;
  readonly secret: string;
  /** Counts the link's moves between nodes. */
  readonly epoch: number;
  readonly store: LinkStore | undefined;
  /** Only `Rooms` writes this. */
  memberships: Map<string, JoinOptions> | undefined;
  readonly #host: LinkHost;
  #state: LinkView['state'] = 'here';
  #request: Upgrade;
  #socket: LinkSocket | undefined;
  #attempt: number;
  /** Runs while the link has no socket. */
  #expiry: Timer | undefined;
  // These three are made on first use, which keeps the benchmark's heap for an idle connection down.
  #requests: LinkRequests | undefined;
  #watches: LinkWatches | undefined;
  #locals: Record<string, unknown> | undefined;
  #identity: Identity | undefined;
  #userId: string | undefined;
  #authReason: AuthReason = 'request';
  #signOut: Timer | undefined;

  constructor(host: LinkHost, id: string, request: Upgrade, resumption?: Resumption) {
    this.#host = host;
    this.id = id;
    this.#request = request;
    this.secret = resumption?.secret ?? '';
    this.epoch = resumption?.epoch ?? 0;
    this.#attempt = resumption?.attempt ?? 0;
    this.store = resumption && new LinkStore(host.limits.maxStoredBytes);
  }

  get state(): LinkView['state'] {
    return this.#state;
  }

  get isResumable(): boolean {
    return this.store !== undefined;
  }

  get request(): Upgrade {
    return this.#request;
  }

  get socket(): LinkSocket | undefined {
    return this.#socket;
  }

  /** The number of the client's latest hello. A hello with a lower one was delayed, and comes from an old socket. */
  get attempt(): number {
    return this.#attempt;
  }

  get userId(): string | undefined {
    return this.#userId;
  }

  get watchCount(): number {
    return this.#watches?.size ?? 0;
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
    // A timer fires late after the machine has slept, so every use checks the token's expiry too.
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
    this.#userId = identity?.user.id;
    this.#scheduleSignOut();
    if (this.userId !== earlier) this.#host.rooms.userChanged(this, earlier);
    if (identity?.user !== earlierUser) this.#userChanged();
    this.#sendAuth();
  }

  /**
   * Takes the user as just loaded. The client is told only if its token, or what it may see of the user, has changed.
   */
  refreshUser(identity: Identity, hasChanged: boolean): void {
    const earlier = this.#identity as Identity;
    if (identity.user.id !== this.userId) return this.changeUser(identity);
    const { serialise } = this.#host.runtime;
    const looksDifferent = serialise(earlier.user) !== serialise(identity.user);
    this.#identity = identity;
    if (hasChanged || looksDifferent) this.#userChanged();
    if (looksDifferent || identity.token !== earlier.token) this.#sendAuth();
  }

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
    else if (this.isResumable) this.socket?.send(`{"seq":${seq},"progress":${json}}`);
  }

  /** `userId` is the user whom the route admitted. If the link has changed its user since, it does not join. */
  join(room: string, options: JoinOptions, userId: string | null): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, join: [room, options, userId] });
    else if (userId === (this.userId ?? null)) this.#host.rooms.join(this, room, options);
  }

  leave(room: string): void {
    if (this.state === 'moved') this.#host.relay({ link: this.id, leave: room });
    else if (this.state === 'here') this.#host.rooms.leave(this, room);
  }

  watch(message: WatchMessage, withinRate: boolean): void {
    this.#watches ??= new LinkWatches(this, this.#host);
    this.#watches.start(message, withinRate);
  }

  unwatch(id: number): void {
    this.#watches?.stop(id);
  }

  afterUserChanges(task: Task): void {
    this.requests.afterUserChanges(task);
  }

  attach(socket: LinkSocket): void {
    this.#expiry?.close();
    this.#expiry = undefined;
    this.#request = socket.request;
    this.#socket = socket;
  }

  /** The watches end with the socket. The client starts them again on its next one. */
  detach(): void {
    this.#socket = undefined;
    this.#watches?.stopAll();
    this.#host.runtime.scheduler.resume(this);
  }

  /** Calls back if the link gets no socket within its lifetime. */
  whenExpired(callback: () => void): void {
    this.#expiry = this.#host.runtime.clock.after(this.#host.limits.linkLifetime, callback);
  }

  /** The client is back. Drops the requests that it gave up on, and the replies and pushes that it already has. */
  resume({ attempt, open, pushes }: Resume): void {
    this.#attempt = attempt;
    const wanted = new Set(open);
    this.requests.keepOnly(wanted);
    this.store?.keepOnly(wanted, pushes);
  }

  /** Stops the link's timers and reads, as it ends or leaves for another node. */
  stop(state: 'moved' | 'ended'): void {
    this.#state = state;
    this.#host.loginMonitor.move(this, this.#identity?.login, undefined);
    this.#expiry?.close();
    this.#signOut?.close();
    this.#requests?.end();
  }

  #userChanged(): void {
    this.#host.rooms.checkConditions(this);
    this.#watches?.userChanged();
  }

  #sendAuth(): void {
    if (this.isResumable) this.socket?.send(this.#host.runtime.serialise({ auth: this.auth }) as string);
  }

  #scheduleSignOut(): void {
    this.#signOut?.close();
    this.#signOut = undefined;
    // A resumable link's token is renewed before it expires, so only a plain client needs this timer.
    if (!this.#identity || this.state !== 'here' || this.isResumable) return;
    const { clock } = this.#host.runtime;
    this.#signOut = clock.after(this.#identity.expiresAt - clock.now(), () => {
      if (this.identity) this.#scheduleSignOut();
    });
  }
}
