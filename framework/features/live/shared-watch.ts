import type { Timer } from '../../base/clock.ts';
import { OVERLOADED } from '../../router/capacity.ts';
import type { Outcome } from '../../router/outcome.ts';
import type { Slot } from '../../router/scheduler.ts';
import { type Differences, FeedValue } from './feed.ts';
import { NextRun } from './next-run.ts';
import type { Pacer } from './pacer.ts';
import { type RunOwner, type RunResult, SharedRun, sizeOf } from './shared-run.ts';
import {
  type Checkpoint,
  nameOfStep,
  type Obstacle,
  type PersonalReason,
  type SharingHost,
  type Target,
} from './sharing.ts';
import type { WatchMemory } from './watch-memory.ts';
import type { Watcher, WatcherGroup } from './watcher.ts';

/** After a run, changes gather for this long before the next. The same goes for running guards again. */
const RERUN_DELAY_MS = 50;
/** A watcher whose scope changes this often without a value, as when it holds the time, gets a run of its own. */
const MAX_SCOPE_CHANGES = 3;

/** What all the shared watches of a node share. */
export interface WatchHost extends SharingHost {
  readonly memory: WatchMemory;
  readonly differences: Differences;
  readonly pacer: Pacer;
  nextId(): number;
  /** Adds a watcher to the shared watch of that scope, or to one of its own. */
  place(target: Target, watcher: Watcher, where: string | PersonalReason): void;
  /** The shared watch takes no more watchers, since its result depends on who asks. */
  becamePersonal(shared: SharedWatch, reason: PersonalReason): void;
  ended(shared: SharedWatch): void;
}

/** A run's result, ready for the watchers. With neither a value nor a failure, the run stopped at a checkpoint. */
interface Published {
  readonly run: number;
  readonly checkpoints: readonly Checkpoint[];
  readonly value?: FeedValue;
  readonly failure?: Outcome;
  /** If the run looked at its caller: that watcher's `userChanges` as it began. */
  readonly userChanges: number | undefined;
  /** This node may not have heard of every write that the run saw, so no earlier verdict of a guard counts. */
  readonly isInDoubt: boolean;
}

/**
 * One route, input and scope, kept current for its watchers. It runs as any one of them, and gives the result to each
 * whom the guards admit. A run that looks at who is asking is for that watcher alone, and each of the others gets a run
 * of its own.
 */
export class SharedWatch implements RunOwner, WatcherGroup {
  readonly target: Target;
  readonly scope: string;
  readonly isRoute = true;
  isPersonal = false;
  readonly #host: WatchHost;
  readonly #nextRun: NextRun;
  readonly #watchers = new Set<Watcher>();
  /** The watchers whose guards must be asked again. */
  #due: Set<Watcher> | undefined;
  #published: Published | undefined;
  /** The latest value, which the next is compared with, and what it counts for in the node's memory. */
  #value: FeedValue | undefined;
  #size = 0;
  #runs = 0;
  /** The run that is under way, until its result is published. */
  #current: { run: SharedRun; leader: Watcher; userChanges: number; startedAt: number } | undefined;
  #isStale = true;
  #delay: Timer | undefined;

  constructor(target: Target, scope: string, host: WatchHost) {
    this.target = target;
    this.scope = scope;
    this.#host = host;
    const scheduler = target.match.route.concurrent ? undefined : host.runtime.scheduler;
    this.#nextRun = new NextRun(scheduler, (leader, slot) => this.#start(leader, slot));
  }

  get name(): string {
    return this.target.match.route.pattern.text;
  }

  add(watcher: Watcher): void {
    const firstRun = this.#isStale ? this.#runs + 1 : this.#runs;
    Object.assign(watcher, { group: this, feed: undefined, offeredRun: 0, firstRun });
    this.#watchers.add(watcher);
    if (this.#isStale || this.#current) this.#runIfDue();
    else this.#offer(watcher);
  }

  delete(watcher: Watcher): void {
    const current = this.#current;
    watcher.group = undefined;
    watcher.admission.cancel();
    this.#watchers.delete(watcher);
    this.#due?.delete(watcher);
    if (this.#nextRun.withdraw(watcher)) this.#runSoon();
    if (this.#watchers.size > 0) return void (current?.leader === watcher && current.run.leaderLeft());
    this.#keep(0);
    this.#host.ended(this);
    this.#host.dependencies.forget(this);
    this.#delay?.close();
    this.#current = undefined;
    // A run that waits at a guard ends here and frees its slot. One that is cancelled keeps that until its step
    // returns.
    current?.run.leaderLeft();
    current?.run.cancel();
  }

  stale(): void {
    if (this.#isStale) return;
    this.#isStale = true;
    if (this.isPersonal) this.#host.pacer.admit(() => this.#runSoon());
    else this.#runSoon();
  }

  accessChanged(watcher: Watcher): void {
    if (!this.#due) this.#runSoon();
    this.#due ??= new Set();
    this.#due.add(watcher);
  }

  /** A watcher's user has changed. A result that was or is being computed for the earlier user must not reach it. */
  userChanged(watcher: Watcher): void {
    if (watcher.admission.userChanged() && this.#published?.checkpoints.length !== 0) this.accessChanged(watcher);
    if (!(this.#current?.leader === watcher || this.isPersonal) || !this.#host.dependencies.mayRunAgain(this)) return;
    watcher.userChanges++;
    if (this.isPersonal) this.stale();
  }

  ran(run: SharedRun, result: RunResult): void {
    const current = this.#current;
    if (current?.run !== run) return;
    const { runtime, dependencies } = this.#host;
    const { outcome, personal, checkpoints } = result;
    const { leader, startedAt } = current;
    this.#pause();
    if (outcome) runtime.report(leader.observe(), 0, this.name, outcome.status, startedAt);
    if (personal && !this.isPersonal) this.#becomePersonal(leader, personal);
    if (personal && current.userChanges !== leader.userChanges) this.stale();
    // What the step gave the leader has changed with no write, so it may have for the others too.
    if (result.hasScopeMoved) for (const each of this.#watchers) each.admission.expire(checkpoints.at(-1)?.index);
    const publish = (hasHeardAll: boolean): void => {
      if (this.#current !== current) return;
      this.#current = undefined;
      const userChanges = personal && current.userChanges;
      this.#publish({ run: this.#runs, checkpoints, ...this.#accept(result), userChanges, isInDoubt: !hasHeardAll });
    };
    // The run may have seen a write that followed one which makes a guard refuse. That guard must hear of it first.
    const caughtUp = outcome && checkpoints.length > 0 ? dependencies.catchUp() : undefined;
    if (caughtUp) void caughtUp.then(publish);
    else publish(true);
  }

  #accept(result: RunResult): Pick<Published, 'value' | 'failure'> {
    const { outcome } = result;
    if (!outcome) return {};
    const json = outcome.json ?? 'null';
    if (outcome.failed || !this.#keep(sizeOf(result))) {
      this.#keep(0);
      this.#value = undefined;
      return { failure: outcome.failed ? outcome : OVERLOADED };
    }
    this.#value =
      this.#value?.next(json, this.#host.differences, this.target.key) ?? new FeedValue(this.#host.nextId(), 0, json);
    return { value: this.#value };
  }

  #publish(published: Published): void {
    this.#published = published;
    this.#due = undefined;
    for (const watcher of [...this.#watchers]) if (watcher.group === this) this.#offer(watcher);
    this.#runIfDue();
  }

  /** Gives a watcher the latest result, if its guards admit it. */
  #offer(watcher: Watcher): void {
    const published = this.#published;
    if (!published || watcher.firstRun > published.run) return;
    const { admission, sink } = watcher;
    const { checkpoints } = published;
    // It is offered the latest result when its guards have decided on an earlier one.
    if (admission.isDeciding) return this.accessChanged(watcher);
    if (checkpoints.length === 0) return this.#give(watcher, published, undefined);
    if (published.isInDoubt && watcher.offeredRun !== published.run) {
      admission.expire();
      sink.reloadUser();
    }
    watcher.offeredRun = published.run;
    const decided = (obstacle: Obstacle | undefined): void => {
      this.#give(watcher, published, obstacle);
      if (this.#isStale || this.#due) this.#runSoon();
    };
    admission.decide({ checkpoints, scope: this.scope, takesSlot: true, asker: this, decided });
  }

  #give(watcher: Watcher, published: Published, obstacle?: Obstacle): void {
    const { value, failure, userChanges, checkpoints } = published;
    if (userChanges !== undefined && userChanges !== watcher.userChanges) return;
    if (obstacle && !('refusal' in obstacle)) return this.#move(watcher, obstacle, checkpoints);
    const error = obstacle?.refusal ?? failure;
    if (obstacle && watcher.standing !== 'refused') {
      this.#host.runtime.report(watcher.observe(), 0, this.name, obstacle.refusal.status);
    }
    watcher.standing = obstacle ? 'refused' : 'admitted';
    if (error) {
      watcher.feed = undefined;
      watcher.sink.fail(error);
    } else if (value) {
      watcher.scopeChanges = 0;
      if (!value.sendTo(watcher)) watcher.firstRun = Number.POSITIVE_INFINITY;
    } else if (published.run === this.#runs) {
      // The latest run stopped at a checkpoint that lets this watcher through, so the next can get further. If that
      // keeps happening at the scope step, the step never gives the run what it gave the watcher.
      const isRestless = checkpoints.at(-1)?.kind === 'scope' && ++watcher.scopeChanges > MAX_SCOPE_CHANGES;
      if (isRestless) this.#move(watcher, { scope: this.scope }, checkpoints);
      else this.stale();
    }
  }

  #move(watcher: Watcher, to: Exclude<Obstacle, { refusal: Outcome }>, checkpoints: readonly Checkpoint[]): void {
    const step = nameOfStep(this.target.match.chain, checkpoints.at(-1)?.index ?? 0);
    const restless = { step, because: 'gives something else each time' };
    const where = 'personal' in to ? to.personal : ++watcher.scopeChanges > MAX_SCOPE_CHANGES ? restless : to.scope;
    this.delete(watcher);
    this.#host.place(this.target, watcher, where);
  }

  #becomePersonal(owner: Watcher, reason: PersonalReason): void {
    this.#host.becamePersonal(this, reason);
    for (const watcher of [...this.#watchers]) {
      if (watcher === owner) continue;
      this.delete(watcher);
      this.#host.place(this.target, watcher, reason);
    }
  }

  #pause(): void {
    this.#delay?.close();
    this.#delay = this.#host.runtime.clock.after(RERUN_DELAY_MS, () => {
      this.#delay = undefined;
      this.#runIfDue();
    });
  }

  /** In a microtask, since the code that reported the change, such as a sign-in, may be halfway through it. */
  #runSoon(): void {
    if (!this.#delay) queueMicrotask(() => this.#runIfDue());
  }

  #runIfDue(): void {
    if (this.#current || this.#delay || this.#watchers.size === 0) return;
    if (this.#isStale) this.#nextRun.queueOn(this.#watchers);
    else if (this.#due) this.#askGuardsAgain();
  }

  /**
   * It waits until the changes heard so far have been passed on. They may also outdate the result, and a guard that
   * ran on the outdated one could refuse a watcher who still has access.
   */
  #askGuardsAgain(): void {
    const { dependencies } = this.#host;
    const ask = (): void => {
      const due = this.#due;
      if (!due || this.#isStale || this.#current) return;
      this.#due = undefined;
      for (const watcher of due) if (watcher.group === this) this.#offer(watcher);
    };
    this.#pause();
    dependencies.outside(() => void Promise.resolve(dependencies.pending).then(ask));
  }

  #start(leader: Watcher, slot: Slot | undefined): void {
    const run = new SharedRun(this.#host, this, leader.admission);
    this.#isStale = false;
    this.#runs++;
    this.#current = { run, leader, userChanges: leader.userChanges, startedAt: performance.now() };
    run.start(slot);
  }

  /** False if the node has no room for a result of this size. */
  #keep(size: number): boolean {
    if (!this.#host.memory.resize(this.#size, size)) return false;
    this.#size = size;
    return true;
  }
}
