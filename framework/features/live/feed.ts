import type { Timer } from '../../base/clock.ts';
import { diff } from '../../protocol/diff.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import { OVERLOADED } from '../../router/capacity.ts';
import { Exchange, type Outcome, type Recipient } from '../../router/exchange.ts';
import type { Match } from '../../router/route-table.ts';
import type { Turn } from '../../router/turns.ts';
import type { Dependencies } from './dependencies.ts';
import { ObservedCaller } from './observed-caller.ts';
import type { Dependent } from './recording.ts';
import type { WatchMemory } from './watch-memory.ts';

/** After a run, changes gather for this long before the next. */
const REST = 50;

/** One watch of one client. */
export interface Watcher {
  readonly id: number;
  readonly caller: Caller;
  feed: Feed | undefined;
  /**
   * False if it cannot take this now. It then adds itself to its feed again when it can. `size` is the length of the
   * whole value that it will then have.
   */
  send(text: string, size: number): boolean;
  /** The route has failed. The watcher leaves its feed, unless it means to wait for the route to answer again. */
  fail(outcome: Outcome): void;
}

/** What all the feeds of a node share. */
export interface FeedHost {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly memory: WatchMemory;
  nextId(): number;
  /** The feed takes no more watchers: it has none left, or its result depends on who asks. */
  unlist(feed: Feed): void;
}

/** What is watched. `key` is the question as JSON, and so is the same for all who ask it. */
export interface Subject {
  readonly key: string;
  readonly match: Match;
}

/**
 * One route and input, kept current for its watchers. It runs as any one of them, for as long as the chain never
 * looks at who is asking. A run that does look is for that watcher alone, and the others get feeds of their own.
 */
export class Feed implements Dependent, Recipient {
  readonly subject: Subject;
  readonly isRoute = true;
  isPersonal = false;
  readonly #id: number;
  readonly #host: FeedHost;
  /** Those who have the value. */
  readonly #served = new Set<Watcher>();
  /** Those who have not, each with the first run whose result is fresh enough for it. */
  readonly #waiting = new Map<Watcher, number>();
  #json: string | undefined;
  /** Set in place of the value while the route refuses. */
  #failure: Outcome | undefined;
  #version = 0;
  #runs = 0;
  #run: { exchange: Exchange; caller: ObservedCaller; watcher: Watcher } | undefined;
  /** The places in which the next run waits for a turn. */
  #queued: Map<Watcher, Turn> | undefined;
  #isStale = true;
  #rest: Timer | undefined;

  constructor(subject: Subject, host: FeedHost) {
    this.subject = subject;
    this.#host = host;
    this.#id = host.nextId();
  }

  get name(): string {
    return this.subject.match.route.pattern.text;
  }

  add(watcher: Watcher): void {
    watcher.feed = this;
    this.#served.delete(watcher);
    this.#waiting.set(watcher, this.#isStale ? this.#runs + 1 : this.#runs);
    if (!this.#isStale && !this.#run) return this.#serve(watcher);
    this.#runIfDue();
  }

  delete(watcher: Watcher): void {
    watcher.feed = undefined;
    this.#served.delete(watcher);
    this.#waiting.delete(watcher);
    this.#queued?.get(watcher)?.end();
    this.#queued?.delete(watcher);
    if (this.#served.size + this.#waiting.size > 0) return;
    this.#keep(undefined);
    this.#host.unlist(this);
    this.#host.dependencies.forget(this);
    this.#rest?.close();
    const run = this.#run;
    this.#run = undefined;
    run?.exchange.cancel();
  }

  stale(): void {
    if (this.#isStale) return;
    this.#isStale = true;
    this.#runSoon();
  }

  /** A watcher's user has changed. What was worked out for the earlier one, or is being, must not reach the new. */
  userChanged(watcher: Watcher): void {
    const run = this.#run?.watcher === watcher ? this.#run : undefined;
    if (!(run || this.isPersonal) || !this.#host.dependencies.mayRunAgain(this)) return;
    if (run) run.caller.isOutdated = true;
    if (this.isPersonal) this.stale();
  }

  settled(exchange: Exchange, outcome: Outcome): void {
    const run = this.#run;
    if (run?.exchange !== exchange) return;
    this.#run = undefined;
    this.#host.dependencies.end(this);
    this.#host.dependencies.outside(() => this.#conclude(run.caller, run.watcher, outcome));
  }

  #conclude(caller: ObservedCaller, watcher: Watcher, outcome: Outcome): void {
    this.#rest = this.#host.runtime.clock.after(REST, () => {
      this.#rest = undefined;
      this.#runIfDue();
    });
    if (caller.wasObserved && !this.isPersonal) this.#becomePersonal(watcher);
    if (caller.wasObserved && caller.isOutdated) return this.stale();
    if (this.#served.size + this.#waiting.size === 0) return;
    const earlier = this.#json;
    const json = outcome.failed ? undefined : (outcome.json ?? 'null');
    this.#failure = !this.#keep(json) ? OVERLOADED : outcome.failed ? outcome : undefined;
    if (!this.#failure) this.#publish(earlier, json as string);
    else for (const each of this.#served) this.#wait(each, this.#runs);
    for (const [each, needed] of [...this.#waiting]) if (needed <= this.#runs && each.feed === this) this.#serve(each);
  }

  #everyone(): Watcher[] {
    return [...this.#served, ...this.#waiting.keys()];
  }

  /** Whoever reported the change may not have finished making it. */
  #runSoon(): void {
    queueMicrotask(() => this.#runIfDue());
  }

  /**
   * A run counts as a read of the watcher whose request it borrows. One client's backlog must not hold up a value that
   * others share, so the feed queues on each watcher's link until one gives it a turn.
   */
  #runIfDue(): void {
    if (!this.#isStale || this.#run || this.#rest) return;
    for (const watchers of [this.#served, this.#waiting.keys()]) {
      for (const watcher of watchers) {
        if (this.subject.match.route.concurrent) return this.#start(watcher, undefined);
        if (this.#queued?.has(watcher)) continue;
        const turn = this.#host.runtime.turns.take(watcher.caller, (own) => this.#start(watcher, own));
        if (turn.serial > 0) return;
        this.#queued ??= new Map();
        this.#queued.set(watcher, turn);
      }
    }
  }

  #start(watcher: Watcher, turn: Turn | undefined): void {
    const { key, match } = this.subject;
    const caller = new ObservedCaller(watcher.caller);
    // A step may change its data and params, so each run gets its own.
    const incoming = { seq: 0, ...(JSON.parse(key) as RouteCall) };
    const exchange = new Exchange(this.#host.runtime, caller, this, incoming, {
      ...match,
      params: structuredClone(match.params),
    });
    for (const other of this.#queued?.values() ?? []) if (other !== turn) other.end();
    this.#queued = undefined;
    this.#isStale = false;
    this.#runs++;
    this.#run = { exchange, caller, watcher };
    this.#host.dependencies.begin(this, () => exchange.startWith(turn));
    exchange.watchDeadline();
  }

  #becomePersonal(owner: Watcher): void {
    this.isPersonal = true;
    this.#host.unlist(this);
    for (const watcher of this.#everyone()) {
      if (watcher === owner) continue;
      const own = new Feed(this.subject, this.#host);
      own.isPersonal = true;
      this.delete(watcher);
      own.add(watcher);
    }
  }

  /** False if the node has no room for the value. */
  #keep(json: string | undefined): boolean {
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
