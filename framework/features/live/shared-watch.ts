import type { Timer } from '../../base/clock.ts';
import { diff } from '../../protocol/diff.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import { OVERLOADED } from '../../router/capacity.ts';
import type { Outcome } from '../../router/outcome.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Match } from '../../router/route-table.ts';
import type { Slot } from '../../router/scheduler.ts';
import type { Dependencies } from './dependencies.ts';
import { ObservedCaller } from './observed-caller.ts';
import type { Dependent } from './recording.ts';
import type { WatchMemory } from './watch-memory.ts';

/** After a run, changes gather for this long before the next. */
const RERUN_DELAY_MS = 50;

/** One watch of one client. */
export interface Watcher {
  readonly id: number;
  readonly caller: Caller;
  shared: SharedWatch | undefined;
  /**
   * False if it cannot take this now. It then adds itself to its shared watch again when it can. `size` is the length
   * of the whole value that it will then have.
   */
  send(text: string, size: number): boolean;
  /**
   * The route has failed. The watcher leaves its shared watch, unless it means to wait for the route to answer again.
   */
  fail(outcome: Outcome): void;
}

/** What all the shared watches of a node share. */
export interface WatchHost {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly memory: WatchMemory;
  nextId(): number;
  /** The shared watch takes no more watchers: it has none left, or its result depends on who asks. */
  unlist(shared: SharedWatch): void;
}

/** What is watched. `key` is the route, data and output as JSON, so equal calls have equal keys. */
export interface WatchTarget {
  readonly key: string;
  readonly match: Match;
}

/**
 * One route and input, kept current for its watchers. It runs as any one of them, for as long as the chain never
 * looks at who is asking. A run that does look is for that watcher alone, and each of the others gets a run of its own.
 * On the wire a shared watch is called a feed.
 */
export class SharedWatch implements Dependent, RunListener {
  readonly target: WatchTarget;
  readonly isRoute = true;
  isPersonal = false;
  readonly #id: number;
  readonly #host: WatchHost;
  /** The watchers that have the current value. */
  readonly #served = new Set<Watcher>();
  /** The other watchers, each with the number of the first run whose result is fresh enough for it. */
  readonly #waiting = new Map<Watcher, number>();
  #json: string | undefined;
  /** Set in place of the value while the route refuses. */
  #failure: Outcome | undefined;
  #version = 0;
  #runs = 0;
  #current: { run: RequestRun; caller: ObservedCaller; watcher: Watcher } | undefined;
  /** The slots for which the next run is queued, one on each watcher's link. */
  #queued: Map<Watcher, Slot> | undefined;
  #isStale = true;
  #delay: Timer | undefined;

  constructor(target: WatchTarget, host: WatchHost) {
    this.target = target;
    this.#host = host;
    this.#id = host.nextId();
  }

  get name(): string {
    return this.target.match.route.pattern.text;
  }

  add(watcher: Watcher): void {
    watcher.shared = this;
    this.#served.delete(watcher);
    this.#waiting.set(watcher, this.#isStale ? this.#runs + 1 : this.#runs);
    if (!this.#isStale && !this.#current) return this.#serve(watcher);
    this.#runIfDue();
  }

  delete(watcher: Watcher): void {
    watcher.shared = undefined;
    this.#served.delete(watcher);
    this.#waiting.delete(watcher);
    this.#queued?.get(watcher)?.end();
    this.#queued?.delete(watcher);
    if (this.#served.size + this.#waiting.size > 0) return;
    this.#store(undefined);
    this.#host.unlist(this);
    this.#host.dependencies.forget(this);
    this.#delay?.close();
    const run = this.#current?.run;
    this.#current = undefined;
    run?.cancel();
  }

  stale(): void {
    if (this.#isStale) return;
    this.#isStale = true;
    this.#runSoon();
  }

  /** A watcher's user has changed. A result that was or is being computed for the earlier user must not reach it. */
  userChanged(watcher: Watcher): void {
    const run = this.#current?.watcher === watcher ? this.#current : undefined;
    if (!(run || this.isPersonal) || !this.#host.dependencies.mayRunAgain(this)) return;
    if (run) run.caller.isOutdated = true;
    if (this.isPersonal) this.stale();
  }

  settled(run: RequestRun, outcome: Outcome): void {
    const current = this.#current;
    if (current?.run !== run) return;
    this.#current = undefined;
    this.#host.dependencies.end(this);
    this.#host.dependencies.outside(() => this.#conclude(current.caller, current.watcher, outcome));
  }

  #conclude(caller: ObservedCaller, watcher: Watcher, outcome: Outcome): void {
    this.#delay = this.#host.runtime.clock.after(RERUN_DELAY_MS, () => {
      this.#delay = undefined;
      this.#runIfDue();
    });
    if (caller.wasObserved && !this.isPersonal) this.#becomePersonal(watcher);
    if (caller.wasObserved && caller.isOutdated) return this.stale();
    if (this.#served.size + this.#waiting.size === 0) return;
    const earlier = this.#json;
    const json = outcome.failed ? undefined : (outcome.json ?? 'null');
    this.#failure = !this.#store(json) ? OVERLOADED : outcome.failed ? outcome : undefined;
    if (!this.#failure) this.#publish(earlier, json as string);
    else for (const each of this.#served) this.#wait(each, this.#runs);
    for (const [each, needed] of [...this.#waiting])
      if (needed <= this.#runs && each.shared === this) this.#serve(each);
  }

  #everyone(): Watcher[] {
    return [...this.#served, ...this.#waiting.keys()];
  }

  /** In a microtask, since the code that reported the change, such as a sign-in, may be halfway through it. */
  #runSoon(): void {
    queueMicrotask(() => this.#runIfDue());
  }

  /**
   * A run counts as a read of the watcher whose request it borrows. One client's backlog must not hold up a value that
   * others share, so the run queues on every watcher's link and takes the first slot that it gets.
   */
  #runIfDue(): void {
    if (!this.#isStale || this.#current || this.#delay) return;
    for (const watchers of [this.#served, this.#waiting.keys()]) {
      for (const watcher of watchers) {
        if (this.target.match.route.concurrent) return this.#start(watcher, undefined);
        if (this.#queued?.has(watcher)) continue;
        const slot = this.#host.runtime.scheduler.take(watcher.caller, (own) => this.#start(watcher, own));
        if (slot.hasStarted) return;
        this.#queued ??= new Map();
        this.#queued.set(watcher, slot);
      }
    }
  }

  #start(watcher: Watcher, slot: Slot | undefined): void {
    const { key, match } = this.target;
    const caller = new ObservedCaller(watcher.caller);
    // A step may change its data and params, so each run gets its own.
    const incoming = { seq: 0, ...(JSON.parse(key) as RouteCall) };
    const run = new RequestRun(this.#host.runtime, caller, this, incoming, {
      ...match,
      params: structuredClone(match.params),
    });
    for (const other of this.#queued?.values() ?? []) if (other !== slot) other.end();
    this.#queued = undefined;
    this.#isStale = false;
    this.#runs++;
    this.#current = { run, caller, watcher };
    this.#host.dependencies.begin(this, () => run.startWith(slot));
    run.startDeadline();
  }

  #becomePersonal(owner: Watcher): void {
    this.isPersonal = true;
    this.#host.unlist(this);
    for (const watcher of this.#everyone()) {
      if (watcher === owner) continue;
      const own = new SharedWatch(this.target, this.#host);
      own.isPersonal = true;
      this.delete(watcher);
      own.add(watcher);
    }
  }

  /** False if the node has no room for the value. */
  #store(json: string | undefined): boolean {
    if (!this.#host.memory.resize(this.#json?.length ?? 0, json?.length ?? 0)) return false;
    this.#json = json;
    return true;
  }

  #publish(earlier: string | undefined, json: string): void {
    const patch = earlier === undefined || earlier === json ? [] : diff(JSON.parse(earlier), JSON.parse(json));
    if (patch.length > 0) {
      const edits = JSON.stringify(patch);
      const text = `{"feed":${this.#id},"version":${++this.#version},"patch":${edits.length < json.length ? edits : `[[[],${json}]]`}}`;
      for (const watcher of this.#served)
        if (!watcher.send(text, json.length)) this.#wait(watcher, Number.POSITIVE_INFINITY);
    }
  }

  #serve(watcher: Watcher): void {
    if (this.#failure) return watcher.fail(this.#failure);
    this.#waiting.delete(watcher);
    this.#served.add(watcher);
    const text = `{"watch":${watcher.id},"feed":${this.#id},"version":${this.#version},"value":${this.#json}}`;
    if (!watcher.send(text, this.#json?.length ?? 0)) this.#wait(watcher, Number.POSITIVE_INFINITY);
  }

  #wait(watcher: Watcher, run: number): void {
    this.#served.delete(watcher);
    this.#waiting.set(watcher, run);
  }
}
