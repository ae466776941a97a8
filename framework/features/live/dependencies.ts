import type { Logger } from 'pino';
import type { Clock, Timer } from '../../base/clock.ts';
import { MultiMap } from '../../base/multimap.ts';
import { anyChange, type Cause } from '../../data/changes/change.ts';
import type { ChangeBus, Invalidation } from '../../data/changes/change-bus.ts';
import { driverTap } from '../../data/changes/driver-tap.ts';
import { runContext } from '../../data/changes/run-context.ts';
import { type Dependent, Recording, repeatsBeyond } from './recording.ts';
import { WatchedCollections } from './watched-collections.ts';

/** A key given to `dependsOn`, or a model. */
export type Source = string | { collection: { collectionName: string }; db: { name: string } };

/** For this long after a route's run, a write that it did not wait for is still known as its own. */
const LATE_WRITES = 5000;
/** A promise that a run shared may have made its first query this long before the run began. */
const SHARED_WORK = 30_000;
/** For this long after a write, a shared result may still be one from before it. */
const SETTLING = 1000;
/** A suspected loop through shared work is slowed down and not stopped. Each further pause is four times as long. */
const DOUBTFUL_LOOP_PAUSE = 2000;

/** Records what each run reads, and tells it when a write on any node may have changed that. */
export class Dependencies {
  readonly #context = runContext();
  readonly #recordings = new Map<Dependent, Recording>();
  readonly #collections: WatchedCollections;
  readonly #byKey = new MultiMap<Dependent>();
  /** The dependents that will run again after a delay, because their result may be out of date. */
  readonly #lateWakes = new Map<Dependent, Timer>();
  readonly #loggedLoops = new Set<string>();
  readonly #recentReads = driverTap().recent;
  readonly #changes: ChangeBus;
  readonly #log: Logger;
  readonly #clock: Clock;

  constructor(changes: ChangeBus, log: Logger, clock: Clock) {
    this.#changes = changes;
    this.#log = log;
    this.#clock = clock;
    this.#collections = new WatchedCollections(changes, clock, log, (dependent, cause) => this.#wake(dependent, cause));
    changes.subscribe((invalidation) => this.#onInvalidation(invalidation));
  }

  /** Resolves once every change heard so far has been passed on. Undefined if that is so already. */
  get pending(): Promise<unknown> | undefined {
    return this.#collections.pending;
  }

  /** Like `pending`, but only for changes to the collections that this dependent has read. */
  pendingFor(dependent: Dependent): Promise<unknown> | undefined {
    const { pending } = this.#collections;
    const isTouched =
      pending && this.#recordings.get(dependent)?.reads.some((read) => this.#collections.hasPending(read));
    return isTouched ? pending : undefined;
  }

  /**
   * Resolves to true once the guards and logins have been told of every write, on any node, that a query may have
   * seen by now. It is false if that cannot be made sure of. Undefined if it is so already.
   */
  catchUp(): Promise<boolean> | undefined {
    const heard = this.#changes.catchUp(this.#collections.decidingAccess);
    if (!heard) return this.pending?.then(() => true);
    return heard.then((hasHeardAll) => this.pending?.then(() => hasHeardAll) ?? hasHeardAll);
  }

  /**
   * Calls `start`, and until `end` records what it reads, in place of what the dependent read before. If it runs again
   * without having been woken, the latest run of `after` counts as the cause, so that a loop between the two shows.
   */
  begin(dependent: Dependent, start: () => void, after?: Dependent): void {
    const earlier = this.#recordings.get(dependent);
    const chain = earlier && (earlier.nextChain ?? (after && this.#recordings.get(after)?.cause.chain));
    const recording = new Recording(dependent, chain, this.#collections);
    recording.sharedUntil = earlier?.sharedUntil ?? 0;
    this.forget(dependent);
    this.#recordings.set(dependent, recording);
    this.#context.begin(recording, start);
  }

  /** Goes on with a run that has waited for something outside it, such as a guard. */
  resume(dependent: Dependent, work: () => void): void {
    const recording = this.#recordings.get(dependent);
    if (recording?.isOpen) this.#context.resume(recording, work);
    else work();
  }

  /** Whether its latest run got data from a query that cannot be identified. */
  usedSharedResult(dependent: Dependent): boolean {
    return this.#recordings.get(dependent)?.sharedResult !== undefined;
  }

  /** How many ids and other values are kept to tell which writes concern it. */
  countKeys(dependent: Dependent): number {
    let count = 0;
    for (const { equalities, ids } of this.#recordings.get(dependent)?.reads ?? []) {
      count = equalities.reduce((sum, [, keys]) => sum + keys.length, count + 1 + (ids?.length ?? 0));
    }
    return count;
  }

  /** Call from the code that has the run's result. */
  end(dependent: Dependent): void {
    const recording = this.#recordings.get(dependent);
    if (!recording?.isOpen) return;
    // The result comes from code outside the run, as when a batching library calls the route's callback.
    if (!this.#context.isOwnCode(recording)) recording.usedSharedResult('pending');
    if (recording.sharedResult) this.#context.outside(() => this.#dependOnOthersReads(recording));
    this.#close(recording);
  }

  forget(dependent: Dependent): void {
    const recording = this.#recordings.get(dependent);
    if (!recording) return;
    this.#close(recording);
    this.#recordings.delete(dependent);
    this.#cancelLateWake(dependent);
    for (const key of recording.keys ?? []) this.#byKey.delete(key, dependent);
    for (const read of recording.reads) this.#collections.delete(read);
  }

  /** Runs code that belongs to no run, such as what follows from a run's result. */
  outside(work: () => void): void {
    this.#context.outside(work);
  }

  /**
   * A login's look-up has found that its user changed, and a watch of that user asks whether to run again. The answer
   * is no if the watch itself keeps changing the user, as a route does that stores `lastSeen`.
   */
  mayRunAgain(dependent: Dependent): boolean {
    return this.#admit(dependent, { chain: this.#current?.chain });
  }

  readonly dependsOn = (key: string): void => {
    const recording = this.#current;
    if (!recording?.isOpen || this.#recordings.get(recording.dependent) !== recording) return;
    recording.dependsOn(key);
    this.#byKey.add(key, recording.dependent);
  };

  readonly invalidate = (source: Source): void => {
    if (typeof source === 'string') this.#changes.publishKey(source);
    else this.#changes.publishChange(anyChange(`${source.db.name}.${source.collection.collectionName}`));
  };

  /** Invalidates a key on this node alone. Presence uses it, since every node hears of each join by itself. */
  invalidateHere(key: string, cause: Cause = {}): void {
    for (const dependent of [...this.#byKey.get(key)]) this.#wake(dependent, cause);
  }

  close(): void {
    this.#collections.close();
    for (const dependent of [...this.#recordings.keys()]) this.forget(dependent);
  }

  get #current(): Recording | undefined {
    return this.#context.current as Recording | undefined;
  }

  #onInvalidation(invalidation: Invalidation): void {
    switch (invalidation.kind) {
      case 'write':
        // A run that used a shared result runs again after a recent write. Its own writes must not count, or it would
        // loop.
        if (!invalidation.cause.chain) this.#recentReads.written(invalidation.change.namespace);
        return this.#collections.hear(invalidation.change, invalidation.cause);
      case 'key':
        return this.invalidateHere(invalidation.key, { ...invalidation.cause, by: undefined });
      case 'definition':
        return this.#collections.hear(anyChange(invalidation.namespace), {});
      case 'everything':
        this.#collections.traits.forget('');
        this.#recentReads.written('');
        for (const dependent of [...this.#recordings.keys()]) this.#wake(dependent, {});
    }
  }

  #wake(dependent: Dependent, cause: Cause): void {
    if (dependent.isCache || this.#admit(dependent, cause)) this.#context.outside(() => dependent.stale());
    else dependent.expire?.();
  }

  #admit(dependent: Dependent, cause: Cause): boolean {
    const { chain = [] } = cause;
    const excess = repeatsBeyond(dependent, cause);
    if (excess > 0 && cause.isDoubtful) this.#wakeLater(dependent, DOUBTFUL_LOOP_PAUSE * 4 ** (excess - 1), chain);
    // With shared work, the first excess may be another request's write, so only the second is logged.
    if (excess > (cause.isDoubtful ? 1 : 0)) this.#logLoop(dependent, chain);
    if (excess > 0) return false;
    const recording = this.#recordings.get(dependent);
    if (recording && !(recording.nextChain && recording.nextChain.length <= chain.length)) recording.nextChain = chain;
    return true;
  }

  #wakeLater(dependent: Dependent, wait: number, chain: readonly string[]): void {
    const recording = this.#recordings.get(dependent);
    if (!recording || this.#lateWakes.has(dependent)) return;
    const wake = (): void => {
      recording.nextChain ??= chain;
      dependent.stale();
    };
    this.#lateWakes.set(
      dependent,
      this.#context.outside(() => this.#clock.after(wait, wake)),
    );
  }

  #cancelLateWake(dependent: Dependent): void {
    this.#lateWakes.get(dependent)?.close();
    this.#lateWakes.delete(dependent);
  }

  #logLoop({ name, isRoute }: Dependent, chain: readonly string[]): void {
    if (!isRoute || this.#loggedLoops.has(name)) return;
    this.#loggedLoops.add(name);
    this.#log.warn(
      { route: name, through: [...new Set(chain)] },
      'A watched read writes what wakes it again, so it is not run for that write. Move the write to a write route.',
    );
  }

  #close(recording: Recording): void {
    if (!recording.isOpen) return;
    recording.isOpen = false;
    // V8 gives a growing array spare room. The copy takes about 200 bytes off the benchmark's heap for an idle
    // connection.
    recording.reads = recording.reads.slice();
    const { isRoute, isCache } = recording.dependent;
    this.#context.end(isRoute && !isCache ? LATE_WRITES : 0);
  }

  /**
   * The run got data from a query that cannot be identified, so it depends on every collection that query may have
   * read. It may also have joined a query that a write had already overtaken, and then it runs once more.
   */
  #dependOnOthersReads(recording: Recording): void {
    const { dependent, startedAt, sharedResult } = recording;
    const uses = this.#recentReads.since(sharedResult === 'settled' ? 0 : startedAt - SHARED_WORK);
    for (const { collection } of uses) recording.began({ collection, equalities: [] });
    const outdatedAt = Math.max(...uses.map((use) => use.outdatedAt));
    // A run that began after an earlier one had ended cannot have joined the same query.
    const isInDoubt = outdatedAt > Math.max(recording.sharedUntil, startedAt - SHARED_WORK);
    recording.sharedUntil = outdatedAt >= startedAt ? 0 : performance.now();
    if (!isInDoubt) return;
    this.#cancelLateWake(dependent);
    this.#wakeLater(
      dependent,
      outdatedAt >= startedAt ? 0 : Math.max(0, outdatedAt + SETTLING - performance.now()),
      [],
    );
  }
}
