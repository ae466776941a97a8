import type { Timer } from '../../base/clock.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import type { Outcome } from '../../router/outcome.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Slot } from '../../router/scheduler.ts';
import type { Dependencies } from './dependencies.ts';
import type { Condition, Verdict } from './member.ts';
import { ObservedCaller } from './observed-caller.ts';
import type { Dependent } from './recording.ts';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 30_000;
/** Replies that are falsy, such as that of `Team.exists(…)` or `team?.open` once the team is gone. */
const REFUSALS = [undefined, 'null', 'false', '0', '""'];

/** A condition may be the same route that joins the room and pushes a greeting. A check must not repeat those. */
class QuietCaller extends ObservedCaller {
  override push(): void {}
  override join(): void {}
  override leave(): void {}
}

/** Asks a read route as one member, whenever its user or what it read has changed, until it refuses. */
export class RoomCondition implements Condition, Dependent, RunListener {
  readonly name: string;
  readonly isRoute = true;
  readonly #runtime: Runtime;
  readonly #dependencies: Dependencies;
  readonly #caller: Caller;
  readonly #path: string;
  readonly #decided: (verdict: Verdict) => void;
  #run: RequestRun | undefined;
  #queued: Slot | undefined;
  #isStale = false;
  #faults = 0;
  #retry: Timer | undefined;

  constructor(
    host: { runtime: Runtime; dependencies: Dependencies },
    caller: Caller,
    path: string,
    decided: (verdict: Verdict) => void,
  ) {
    this.name = `while ${host.runtime.routes.readAt(path).route.pattern.text}`;
    this.#runtime = host.runtime;
    this.#dependencies = host.dependencies;
    this.#caller = caller;
    this.#path = path;
    this.#decided = decided;
  }

  /** Runs the route at once, so that a guard which needs no query has refused before the room's next push. */
  check(): void {
    if (this.#dependencies.mayRunAgain(this)) this.#ask();
  }

  stale(): void {
    if (this.#run) this.#isStale = true;
    else this.#ask();
  }

  stop(): void {
    this.#cancel();
    this.#dependencies.forget(this);
  }

  settled(run: RequestRun, { status, failed, json }: Outcome): void {
    if (run !== this.#run) return;
    this.#run = undefined;
    this.#dependencies.end(this);
    const isFault = status >= 500 || status === 429;
    const isRefusal = failed || REFUSALS.includes(json);
    this.#faults = isFault ? this.#faults + 1 : 0;
    this.#dependencies.outside(() => {
      this.#decided(isFault ? 'unknown' : isRefusal ? 'refused' : 'admitted');
      if (isRefusal && !isFault) return;
      if (this.#isStale) return this.#ask();
      const wait = Math.min(FIRST_RETRY * 2 ** (this.#faults - 1), LONGEST_RETRY);
      if (isFault) this.#retry = this.#runtime.clock.after(wait, () => this.#ask());
    });
  }

  #ask(): void {
    this.#cancel();
    const [runtime, route] = [this.#runtime, this.#path];
    const run = new RequestRun(
      runtime,
      new QuietCaller(this.#caller),
      this,
      { seq: 0, route },
      runtime.routes.readAt(route),
    );
    this.#run = run;
    // Checks have a queue of their own. In the link's queue, a client could delay them by flooding it.
    const slot = runtime.scheduler.take(`conditions ${this.#caller.id}`, (own) => {
      this.#queued = undefined;
      this.#isStale = false;
      this.#dependencies.begin(this, () => run.startWith(own));
      run.startDeadline();
    });
    if (!slot.hasStarted) this.#queued = slot;
  }

  #cancel(): void {
    const run = this.#run;
    this.#run = undefined;
    this.#retry?.close();
    this.#queued?.end();
    this.#queued = undefined;
    run?.cancel();
  }
}
