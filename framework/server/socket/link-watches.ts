import type { Feed, Subject, Watcher } from '../../features/live/feed.ts';
import { overLinkShare } from '../../features/live/watch-memory.ts';
import { RequestError } from '../../protocol/errors.ts';
import { MAX_WATCH_BYTES, type WatchMessage } from '../../protocol/messages.ts';
import { OVERLOADED } from '../../router/capacity.ts';
import { failedWith, type Outcome } from '../../router/exchange.ts';
import { failure } from '../../router/failures.ts';
import type { Task } from '../../router/lane.ts';
import { exceeds, rateLimited, replyTooLarge } from './limits.ts';
import type { Link, LinkHost } from './link.ts';

const UNORDERED = { ordered: false, changesUser: false };
/** The refusals that a change in the data or in the user can lift. */
const RECOVERABLE = [401, 403, 404];

class Watch implements Watcher, Task {
  readonly id: number;
  readonly caller: Link;
  readonly route = UNORDERED;
  state: Task['state'] = 'waiting';
  feed: Feed | undefined;
  readonly #owner: LinkWatches;
  readonly #subject: Subject;
  readonly #recovers: boolean;
  /** The refusal that the client has been told of since its last value. */
  #refusal: string | undefined;
  #size = 0;

  constructor({ watch, recover }: WatchMessage, subject: Subject, owner: LinkWatches) {
    this.id = watch;
    this.#recovers = recover === true;
    this.caller = owner.link;
    this.#subject = subject;
    this.#owner = owner;
  }

  /** A feed's value may predate a write that the client has already seen succeed, until that write is worked through. */
  start(): void {
    const { feeds } = this.#owner.host;
    const join = (): void => {
      if (this.state === 'running') feeds.watch(this.#subject, this);
    };
    this.state = 'running';
    const pending = [feeds.dependencies.pending, this.caller.userPending];
    if (pending.some(Boolean)) void Promise.all(pending).then(join);
    else join();
  }

  /** A socket that is behind is sent no more values until it has caught up, and then only the latest. */
  send(text: string, size: number): boolean {
    const { limits, runtime } = this.#owner.host;
    const { line } = this.caller;
    const unsent = line?.outbox.unsentBytes ?? 0;
    this.resize(size);
    const refusal = exceeds(text, limits.maxUnsentBytes)
      ? replyTooLarge(limits)
      : overLinkShare(this.#owner.valuesSize);
    if (refusal) {
      this.fail(failedWith(runtime, refusal));
    } else if (unsent > 0 && unsent + text.length > limits.maxUnsentBytes / 4) {
      line?.outbox.whenDrained(() => this.feed?.add(this));
      return false;
    } else {
      this.#refusal = undefined;
      line?.send(text);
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
    if (text !== this.#refusal) this.caller.line?.send(text);
    this.#refusal = text;
  }
}

/** The watches of one link. They last as long as its socket: the client asks again on the next. */
export class LinkWatches {
  readonly link: Link;
  readonly host: LinkHost;
  /** The length of its watches' values together. */
  valuesSize = 0;
  readonly #watches = new Map<number, Watch>();

  constructor(link: Link, host: LinkHost) {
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
    let subject: Subject;
    try {
      subject = this.#admit(message);
    } catch (error) {
      return this.refuse(message.watch, failedWith(runtime, failure(runtime, error, message.route)));
    }
    const watch = new Watch(message, subject, this);
    this.#watches.set(watch.id, watch);
    this.link.requests.afterUserChanges(watch);
  }

  stop(id: number): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    this.#watches.delete(id);
    watch.state = 'settled';
    watch.resize(0);
    watch.feed?.delete(watch);
  }

  stopAll(): void {
    for (const id of this.#watches.keys()) this.stop(id);
  }

  refuse(id: number, { status, json }: Outcome): void {
    this.stop(id);
    this.link.line?.send(`{"watch":${id},"status":${status},"error":${json}}`);
  }

  userChanged(): void {
    for (const watch of [...this.#watches.values()]) watch.feed?.userChanged(watch);
  }

  #admit({ route, data = {}, output }: WatchMessage): Subject {
    const { limits, runtime } = this.host;
    if (this.size >= limits.maxWatches) {
      throw new RequestError('too_many_watches', `This connection already has ${limits.maxWatches} watches`);
    }
    const key = JSON.stringify({ route, data, output });
    if (exceeds(key, MAX_WATCH_BYTES)) {
      throw new RequestError('too_large', `A watch's route and data are over ${MAX_WATCH_BYTES} bytes`);
    }
    const match = runtime.routes.match(route);
    if (!match.route.read) {
      throw new RequestError('not_a_read', `${route} is a write. Only a route declared { read: true } can be watched.`);
    }
    return { key, match };
  }
}
