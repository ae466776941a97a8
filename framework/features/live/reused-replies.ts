import { LRUCache } from 'lru-cache';
import type { Timer } from '../../base/clock.ts';
import type { Backend } from '../../base/cluster/backend.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { ReusableRead, Runtime } from '../../router/caller.ts';
import { runChain } from '../../router/chain.ts';
import type { Route } from '../../router/route.ts';
import type { Match } from '../../router/route-table.ts';
import type { Dependencies } from './dependencies.ts';
import { Repeats } from './repeats.ts';
import { type ReplySource, ReusableRequest } from './reusable-request.ts';
import { type RunOwner, type RunResult, SharedRun, sizeOf } from './shared-run.ts';
import { keyOfCall, NO_SCOPE, type PersonalReason, type SharingHost, type Target } from './sharing.ts';

const MAX_BYTES = 64 * 1024 * 1024;
/** A larger reply is shared only by the requests that wait for it. */
const MAX_REPLY_BYTES = MAX_BYTES / 16;
/** Roughly what an entry takes beside its texts, and what each id that it has read takes in the index of reads. */
const OVERHEAD = 2000;
const BYTES_FOR_AN_ID = 150;
/** Nothing tells of another program's write, so this is how long it can go unseen. */
const LIFETIME = 10_000;

/** One run of a route, input and scope: first the requests that wait for it, and then its result. */
class Entry implements RunOwner {
  readonly isRoute = true;
  readonly isCache = true;
  readonly isPersonal = false;
  readonly key: string;
  readonly target: Target;
  readonly scope: string;
  readonly startedAt: number;
  /** The first of them leads the run. */
  waiting: ReusableRequest[];
  /** `personal` stands for a result that was for one caller alone. */
  result: RunResult | 'personal' | undefined;
  isOutdated = false;
  readonly #owner: ReusedReplies;

  constructor(owner: ReusedReplies, leader: ReusableRequest) {
    this.#owner = owner;
    this.target = leader.target;
    this.scope = leader.scope;
    this.key = leader.target.key + leader.scope;
    this.startedAt = owner.runtime.clock.now();
    this.waiting = [leader];
  }

  get name(): string {
    return this.target.match.route.pattern.text;
  }

  stale(): void {
    this.#owner.drop(this);
  }

  ran(_run: SharedRun, result: RunResult): void {
    this.#owner.ran(this, result);
  }
}

/**
 * The replies of routes that are declared with `reuse`. Each run is recorded as a watch's is, and its reply is dropped
 * by the same writes that would wake that watch.
 */
export class ReusedReplies implements ReplySource {
  readonly runtime: Runtime;
  readonly unreported: Runtime;
  readonly dependencies: Dependencies;
  readonly #backend: Backend;
  readonly #running = new Map<string, Entry>();
  readonly #stored = new LRUCache<string, Entry>({
    maxSize: MAX_BYTES,
    dispose: (entry) => {
      entry.isOutdated = true;
      this.dependencies.forget(entry);
    },
  });
  readonly #repeats = new Repeats();
  readonly #warned = new Set<Route>();
  #sweep: Timer | undefined;

  constructor({ runtime, unreported, dependencies }: SharingHost, backend: Backend) {
    this.runtime = runtime;
    this.unreported = unreported;
    this.dependencies = dependencies;
    this.#backend = backend;
  }

  answer(read: ReusableRead, call: RouteCall, match: Match): void {
    // While Redis is away, this node misses the other nodes' writes.
    if (!this.#backend.isUp) return runChain(read);
    this.find(new ReusableRequest(this, read, { key: keyOfCall(call), path: call.route, match }));
  }

  find(request: ReusableRequest): void {
    const entry = this.#entryFor(request);
    // A write that was acknowledged before this request came may not have been compared with the entry's reads yet.
    const pending = entry && this.dependencies.pendingFor(entry);
    if (!pending) return this.#join(request, entry);
    // An entry that has replaced it in the meantime began after this request came.
    void pending.then(() => request.read.mayContinue() && this.#join(request, this.#entryFor(request)));
  }

  ran(entry: Entry, result: RunResult): void {
    const [leader, ...others] = entry.waiting;
    // What a run got from a batcher may be from before a write that this node has already passed on.
    const isShareable = !result.personal && !this.dependencies.usedSharedResult(entry);
    entry.waiting = [];
    if (this.#running.get(entry.key) === entry) this.#running.delete(entry.key);
    this.#store(entry, isShareable ? result : 'personal');
    if (!isShareable) this.warnOnce(entry.target, result.personal);
    leader?.receive(result);
    for (const request of others) {
      if (isShareable) request.receive(result);
      else request.runAlone();
    }
  }

  drop(entry: Entry): void {
    entry.isOutdated = true;
    if (this.#running.get(entry.key) === entry) this.#running.delete(entry.key);
    else if (this.#stored.peek(entry.key) === entry) this.#stored.delete(entry.key);
  }

  /** Without a reason, the run got data from a query that cannot be identified. */
  warnOnce({ match: { route } }: Target, reason: PersonalReason | undefined): void {
    if (this.#warned.has(route)) return;
    this.#warned.add(route);
    const advice = 'If that step only admits or refuses, wrap it in guard(). Otherwise remove reuse: true.';
    const why = reason
      ? `the step ${reason.step} ${reason.because}. ${advice}`
      : 'it takes data from a batcher or a shared promise, so nothing tells which writes outdate it.';
    this.runtime.log.warn(
      { route: route.pattern.text, step: reason?.step },
      `The reply of ${route.pattern.text} is not reused, because ${why}`,
    );
  }

  close(): void {
    this.#sweep?.close();
    this.#stored.clear();
  }

  #entryFor({ target, scope }: ReusableRequest): Entry | undefined {
    const key = target.key + scope;
    const entry = this.#stored.get(key) ?? this.#running.get(key);
    if (!entry || !this.#hasExpired(entry)) return entry;
    this.drop(entry);
    return undefined;
  }

  #hasExpired({ startedAt }: Entry): boolean {
    return Math.abs(this.runtime.clock.now() - startedAt) >= LIFETIME;
  }

  #join(request: ReusableRequest, entry: Entry | undefined): void {
    if (!entry) return this.#run(request);
    if (entry.result === 'personal') return request.runAlone();
    this.#repeats.reused(entry.target.match.route);
    if (entry.result) request.receive(entry.result);
    else entry.waiting.push(request);
  }

  #run(request: ReusableRequest): void {
    const { target, scope } = request;
    if (!this.#repeats.isWorthStoring(target.match.route, target.key + scope)) return request.runAlone();
    const entry = new Entry(this, request);
    this.#running.set(entry.key, entry);
    new SharedRun(this, entry, request.admission).start(undefined);
  }

  #store(entry: Entry, result: RunResult | 'personal'): void {
    if (result === 'personal') this.dependencies.forget(entry);
    // A character may take two bytes. The key is kept twice, and so is the data in it.
    const characters = 3 * entry.key.length + (result === 'personal' ? 0 : sizeOf(result));
    const size = OVERHEAD + 2 * characters + BYTES_FOR_AN_ID * this.dependencies.countKeys(entry);
    const isKept =
      !entry.isOutdated && size <= MAX_REPLY_BYTES && (result === 'personal' || servesLater(result, entry.scope));
    if (!isKept) return this.dependencies.forget(entry);
    entry.result = result;
    this.#stored.set(entry.key, entry, { size });
    this.#sweepLater();
  }

  /** Every write is compared with what the stored replies have read, so those that have expired must not stay. */
  #sweepLater(): void {
    this.#sweep ??= this.runtime.clock.after(LIFETIME, () => {
      this.#sweep = undefined;
      for (const entry of [...this.#stored.values()]) if (this.#hasExpired(entry)) this.drop(entry);
      if (this.#stored.size > 0) this.#sweepLater();
    });
  }
}

/**
 * A failure does not. A first run that stopped at the scope step does, since each request finds its own scope there.
 */
function servesLater({ outcome, checkpoints, hasScopeMoved }: RunResult, scope: string): boolean {
  return outcome ? !outcome.failed : scope === NO_SCOPE && checkpoints.at(-1)?.kind === 'scope' && !hasScopeMoved;
}
