import { keyOfCall, type Target } from '../../features/live/sharing.ts';
import { overLinkShare } from '../../features/live/watch-memory.ts';
import { Watcher, type WatchSink } from '../../features/live/watcher.ts';
import { RequestError } from '../../protocol/errors.ts';
import { MAX_WATCH_BYTES, type WatchMessage } from '../../protocol/messages.ts';
import { OVERLOADED } from '../../router/capacity.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import type { Task } from '../../router/request-queue.ts';
import { exceeds, rateLimited, replyTooLarge } from './limits.ts';
import type { LinkHost, LinkView } from './link-types.ts';

const UNORDERED = { ordered: false, changesUser: false };
/** The refusals that a change in the data or in the user can lift. */
const RECOVERABLE = [401, 403, 404];

class Watch implements WatchSink, Task {
  readonly id: number;
  readonly caller: LinkView;
  readonly route = UNORDERED;
  state: Task['state'] = 'waiting';
  readonly watcher: Watcher;
  readonly #owner: LinkWatches;
  readonly #target: Target;
  readonly #recovers: boolean;
  /** The refusal that the client has been told of since its last value. */
  #refusal: string | undefined;
  #size = 0;

  constructor({ watch, recover }: WatchMessage, target: Target, owner: LinkWatches) {
    this.id = watch;
    this.#recovers = recover === true;
    this.caller = owner.link;
    this.#target = target;
    this.#owner = owner;
    this.watcher = new Watcher(owner.host.sharedWatches, target, this);
  }

  get userPending(): Promise<unknown> | undefined {
    // Reading the identity also signs a link out whose token has expired.
    const { identity } = this.caller;
    return identity && this.#owner.host.loginMonitor.settled(identity.login);
  }

  reloadUser(): void {
    const { identity } = this.caller;
    if (identity) this.#owner.host.loginMonitor.reload(identity.login);
  }

  /** The client may already have the reply to a write that has not yet woken the shared watch, so it waits for that. */
  start(): void {
    const { sharedWatches } = this.#owner.host;
    const join = (): void => {
      if (this.state === 'running') sharedWatches.place(this.#target, this.watcher);
    };
    this.state = 'running';
    const pending = [sharedWatches.dependencies.pending, this.caller.userPending];
    if (pending.some(Boolean)) void Promise.all(pending).then(join);
    else join();
  }

  /** A socket that is behind is sent no more values until it has caught up, and then only the latest. */
  send(text: string, size: number): boolean {
    const { limits, runtime } = this.#owner.host;
    const { socket } = this.caller;
    const unsent = socket?.outbox.unsentBytes ?? 0;
    this.resize(size);
    const refusal = exceeds(text, limits.maxUnsentBytes)
      ? replyTooLarge(limits)
      : overLinkShare(this.#owner.valuesSize);
    if (refusal) {
      this.fail(errorOutcome(runtime, refusal));
    } else if (unsent > 0 && unsent + text.length > limits.maxUnsentBytes / 4) {
      socket?.outbox.whenDrained(() => this.watcher.rejoin());
      return false;
    } else {
      this.#refusal = undefined;
      socket?.send(text);
    }
    return true;
  }

  resize(size: number): void {
    this.#owner.valuesSize += size - this.#size;
    this.#size = size;
  }

  fail(outcome: Outcome): void {
    this.resize(0);
    const { status, json } = outcome;
    if (!this.#recovers || !RECOVERABLE.includes(status)) return this.#owner.refuse(this.id, outcome);
    const text = `{"watch":${this.id},"status":${status},"error":${json},"stays":true}`;
    if (text !== this.#refusal) this.caller.socket?.send(text);
    this.#refusal = text;
  }
}

/** The watches of one link. They last as long as its socket: the client asks again on the next. */
export class LinkWatches {
  readonly link: LinkView;
  readonly host: LinkHost;
  /** The length of its watches' values together. */
  valuesSize = 0;
  readonly #watches = new Map<number, Watch>();

  constructor(link: LinkView, host: LinkHost) {
    this.link = link;
    this.host = host;
  }

  get size(): number {
    return this.#watches.size;
  }

  start(message: WatchMessage, withinRate: boolean): void {
    const { runtime } = this.host;
    this.stop(message.watch);
    if (!withinRate) return this.refuse(message.watch, rateLimited(this.host.limits));
    if (runtime.capacity.isExceeded) return this.refuse(message.watch, OVERLOADED);
    let target: Target;
    try {
      target = this.#admit(message);
    } catch (error) {
      return this.refuse(message.watch, errorOutcome(runtime, errorFromThrown(runtime, error, message.route)));
    }
    const watch = new Watch(message, target, this);
    this.#watches.set(watch.id, watch);
    this.link.afterUserChanges(watch);
  }

  stop(id: number): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    this.#watches.delete(id);
    watch.state = 'settled';
    watch.resize(0);
    watch.watcher.stop();
  }

  stopAll(): void {
    for (const id of this.#watches.keys()) this.stop(id);
  }

  refuse(id: number, { status, json }: Outcome): void {
    this.stop(id);
    this.link.socket?.send(`{"watch":${id},"status":${status},"error":${json}}`);
  }

  userChanged(): void {
    for (const watch of [...this.#watches.values()]) watch.watcher.userChanged();
  }

  #admit(message: WatchMessage): Target {
    const { route } = message;
    const { limits, runtime } = this.host;
    if (this.size >= limits.maxWatches) {
      throw new RequestError('too_many_watches', `This connection already has ${limits.maxWatches} watches`);
    }
    const key = keyOfCall(message);
    if (exceeds(key, MAX_WATCH_BYTES)) {
      throw new RequestError('too_large', `A watch's route and data are over ${MAX_WATCH_BYTES} bytes`);
    }
    const match = runtime.routes.match(route);
    if (!match.route.read) {
      throw new RequestError('not_a_read', `${route} is a write. Only a route declared { read: true } can be watched.`);
    }
    return { key, path: route, match };
  }
}
