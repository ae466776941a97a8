import type { Outcome } from '../../router/outcome.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Slot } from '../../router/scheduler.ts';
import type { Step } from '../../router/types.ts';
import { LOCALS } from './observed-caller.ts';
import type { Dependent } from './recording.ts';
import type { Loan } from './request-state.ts';
import {
  type Applicant,
  type Checkpoint,
  NO_SCOPE,
  nameOfStep,
  type Obstacle,
  type SharingHost,
  type Target,
} from './sharing.ts';

/** Why a guard is run. */
export interface Occasion {
  /** False where the caller already holds one of its link's slots for this. */
  readonly takesSlot: boolean;
  /** The watch whose result is at stake. */
  readonly asker?: Dependent;
}

/** One run of the guard. */
interface Attempt {
  readonly run: RequestRun;
  readonly checkpoint: Checkpoint;
  readonly done: () => void;
  queued?: Slot;
  loan?: Loan;
  sawCaller: boolean;
  sawLocals: boolean;
}

const admit: Step = () => null;

/** One guard or scope step, run for one caller. Its verdict stands until something that it looked at changes. */
export class GuardCheck implements Dependent, RunListener {
  readonly name: string;
  readonly isRoute = true;
  readonly decidesAccess = true;
  readonly #host: SharingHost;
  readonly #target: Target;
  readonly #applicant: Applicant;
  #attempt: Attempt | undefined;
  #obstacle: Obstacle | undefined;
  #isStale = true;
  /** The serial of the checkpoint at which it ran. */
  #ranAt = 0;
  /** What it saw of the request. Undefined if it also saw something whose changes cannot be followed. */
  #looked: Loan['looked'] | 'nothing' | undefined;

  constructor(host: SharingHost, target: Target, applicant: Applicant) {
    this.name = `a guard of ${target.match.route.pattern.text}`;
    this.#host = host;
    this.#target = target;
    this.#applicant = applicant;
  }

  holdsFor({ serial, state }: Checkpoint): boolean {
    if (this.#isStale) return false;
    if (serial === this.#ranAt) return true;
    if (!this.#looked) return false;
    return this.#looked === 'nothing' ? !state : state?.hasSame(this.#looked) === true;
  }

  /** What its latest run has found in the caller's way to a result of this scope. */
  obstacleTo(scope: string): Obstacle | undefined {
    const obstacle = this.#obstacle;
    return obstacle && 'scope' in obstacle && obstacle.scope === scope ? undefined : obstacle;
  }

  run(checkpoint: Checkpoint, { takesSlot, asker }: Occasion, done: () => void): void {
    const { unreported, dependencies } = this.#host;
    const { path, match } = this.#target;
    const { step, kind, state } = checkpoint;
    const caller = this.#applicant.observe();
    const borrow: Step = (spark, message) => {
      const request = spark.request && (caller.ownRequest as object);
      attempt.loan = state?.lend({ request, message, spark }, kind === 'scope');
    };
    const chain = state ? [borrow, step, admit] : [step, admit];
    const run = new RequestRun(unreported, caller, this, { seq: 0, route: path }, { ...match, chain });
    const attempt: Attempt = { run, checkpoint, done, sawCaller: false, sawLocals: false };
    caller.onLook = (what) => {
      attempt.sawCaller = true;
      attempt.sawLocals ||= what === LOCALS;
    };
    const start = (slot: Slot | undefined): void => {
      attempt.queued = undefined;
      this.#isStale = false;
      if (kind === 'user guard' || !this.#applicant.accessChanged) run.startWith(slot);
      else dependencies.begin(this, () => run.startWith(slot), asker);
      run.startDeadline();
    };
    this.cancel();
    this.#attempt = attempt;
    if (!takesSlot || kind === 'user guard' || match.route.concurrent) return start(undefined);
    const slot = unreported.scheduler.take(this.#applicant.caller, start);
    if (!slot.hasStarted) attempt.queued = slot;
  }

  settled(run: RequestRun, outcome: Outcome): void {
    const attempt = this.#attempt;
    if (attempt?.run !== run) return;
    const { dependencies } = this.#host;
    const { checkpoint, loan, sawLocals, done } = attempt;
    this.#attempt = undefined;
    dependencies.end(this);
    this.#ranAt = checkpoint.serial;
    this.#obstacle = this.#obstacleOf(attempt, outcome);
    this.#looked = sawLocals || dependencies.usedSharedResult(this) ? undefined : (loan?.looked ?? 'nothing');
    dependencies.outside(done);
  }

  stale(): void {
    this.expire();
    this.#applicant.accessChanged?.();
  }

  /** The guard must run again before its caller gets another value. */
  expire(): void {
    this.#isStale = true;
  }

  cancel(): void {
    const attempt = this.#attempt;
    if (!attempt) return;
    this.#attempt = undefined;
    this.expire();
    this.#host.dependencies.end(this);
    attempt.queued?.end();
    attempt.run.cancel();
  }

  #obstacleOf({ run, checkpoint, loan, sawCaller }: Attempt, outcome: Outcome): Obstacle | undefined {
    const personal = (because: string): Obstacle => ({
      personal: { step: nameOfStep(this.#target.match.chain, checkpoint.index), because },
    });
    if (loan?.needsOwnRun) return personal('reads something on the request that cannot be copied');
    if (outcome.failed) return { refusal: outcome };
    if (checkpoint.kind !== 'scope') return undefined;
    if (run.stepIndex < run.chain.length - 1) return personal('sends the reply');
    const scope = sawCaller ? loan && checkpoint.state?.changesIn(loan.end()) : NO_SCOPE;
    return scope === undefined ? personal('gives something that cannot be compared') : { scope };
  }
}
