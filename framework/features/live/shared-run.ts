import { deepCopy } from '../../data/deep-copy.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { Outcome } from '../../router/outcome.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Slot } from '../../router/scheduler.ts';
import { kindOf, type StepKind } from '../../router/step-kinds.ts';
import type { Next, Step } from '../../router/types.ts';
import type { Admission } from './admission.ts';
import type { ObservedCaller } from './observed-caller.ts';
import type { Dependent } from './recording.ts';
import { RequestState, type Values, valuesOf } from './request-state.ts';
import {
  type Checkpoint,
  NO_SCOPE,
  nameOfStep,
  type PersonalReason,
  type SharingHost,
  type Target,
} from './sharing.ts';

export interface RunResult {
  /** The guards and the scope step that the run reached, in order. */
  readonly checkpoints: readonly Checkpoint[];
  /** Undefined if the run stopped at its last checkpoint, which its own caller did not get past. */
  readonly outcome: Outcome | undefined;
  /** Set if a step has looked at the caller, who alone may then have the result. */
  readonly personal: PersonalReason | undefined;
  /** A caller whose request has one of these keys might get another result. */
  readonly missingKeys: readonly (string | symbol)[];
  /** The scope step gave something else than it had given for this caller before, as when it uses the time. */
  readonly hasScopeMoved: boolean;
}

/** Roughly the characters that a result holds. */
export const sizeOf = ({ outcome, checkpoints }: RunResult): number =>
  checkpoints.reduce((sum, { state }) => sum + (state?.size ?? 0), outcome?.json?.length ?? 0);

/** Whom a run is for. Its reads are recorded as this dependent's. */
export interface RunOwner extends Dependent {
  readonly target: Target;
  readonly scope: string;
  readonly isPersonal: boolean;
  ran(run: SharedRun, result: RunResult): void;
}

const STOPPED: Outcome = { status: 499, failed: true, json: undefined };
let checkpointCount = 0;

/**
 * One run of a read whose result other callers may get too. It runs as one of them, the leader, and notices whether a
 * step looks at who that is. Guards are not a part of it: at each, it leaves a checkpoint at which any caller's guard
 * can run, and goes on once the leader's has passed. So no step runs for a caller whom an earlier guard refuses.
 */
export class SharedRun implements RunListener {
  readonly #host: SharingHost;
  readonly #owner: RunOwner;
  readonly #caller: ObservedCaller;
  readonly #login: string | undefined;
  readonly #run: RequestRun;
  readonly #checkpoints: Checkpoint[] = [];
  /** Undefined once the leader has left. */
  #leader: Admission | undefined;
  #personal: PersonalReason | undefined;
  #isAtCheckpoint = false;
  /** Set while the scope step runs: the values that it was given, and whether it has looked at the caller. */
  #scoping: { before: Values; sawCaller: boolean } | undefined;

  constructor(host: SharingHost, owner: RunOwner, leader: Admission) {
    const { key, match } = owner.target;
    this.#host = host;
    this.#owner = owner;
    this.#leader = leader;
    this.#caller = leader.applicant.observe();
    this.#caller.onLook = (what) => this.#looked(what);
    this.#login = this.#caller.identity?.login;
    // A step may change its data and params, so each run gets its own.
    const incoming = { seq: 0, ...(JSON.parse(key) as RouteCall) };
    const chain = match.chain.map((step, index) => this.#inPlaceOf(step, index));
    this.#run = new RequestRun(host.unreported, this.#caller, this, incoming, {
      route: match.route,
      chain,
      params: deepCopy(match.params),
    });
  }

  start(slot: Slot | undefined): void {
    this.#host.dependencies.begin(this.#owner, () => this.#run.startWith(slot));
    this.#run.startDeadline();
  }

  cancel(): void {
    this.#run.cancel();
  }

  /** The run goes on as the leader who has left, but only as far as its next checkpoint. */
  leaderLeft(): void {
    if (this.#isAtCheckpoint) this.#leader?.cancel();
    this.#leader = undefined;
    if (this.#isAtCheckpoint) this.#run.finish(STOPPED);
  }

  settled(_run: RequestRun, outcome: Outcome): void {
    const { dependencies } = this.#host;
    // If the deadline has passed while the leader's guard ran, that says nothing about the other callers.
    if (this.#isAtCheckpoint) this.#leader?.cancel();
    const hasScopeMoved = this.#scoping?.sawCaller === true;
    const result: RunResult = {
      checkpoints: this.#checkpoints,
      outcome: this.#isAtCheckpoint || hasScopeMoved || outcome === STOPPED ? undefined : outcome,
      personal: this.#personal,
      missingKeys: [...(this.#caller.missingKeys ?? [])],
      hasScopeMoved,
    };
    this.#isAtCheckpoint = false;
    dependencies.end(this.#owner);
    dependencies.outside(() => this.#owner.ran(this, result));
  }

  #looked(what: string): void {
    if (this.#scoping) this.#scoping.sawCaller = true;
    else
      this.#personal ??= {
        step: nameOfStep(this.#owner.target.match.chain, this.#run.stepIndex),
        because: `looks at ${what}`,
      };
  }

  #inPlaceOf(step: Step, index: number): Step {
    const kind = kindOf(step);
    if (!kind) return step;
    if (kind !== 'scope') return (_spark, _message, next) => this.#stopAt(step, kind, index, next);
    // The steps after a scope step need what it leaves, so it also runs here.
    return (spark, message, next) => {
      const runStep = async (): Promise<void> => {
        await step(spark, message, next);
        if (this.#run.mayContinue() && this.#isInScope()) next();
      };
      const start = (): void => void runStep().catch((error: unknown) => this.#run.fail(error));
      if (this.#personal || this.#owner.isPersonal) return start();
      this.#stopAt(step, kind, index, () => {
        this.#scoping = { before: this.#values(), sawCaller: false };
        start();
      });
    };
  }

  #stopAt(step: Step, kind: StepKind, index: number, next: Next): void {
    const { dependencies } = this.#host;
    const checkpoint = { serial: ++checkpointCount, index, step, kind, state: this.#stateFor(kind) };
    const leader = this.#leader;
    this.#checkpoints.push(checkpoint);
    if (!leader) return this.#run.finish(STOPPED);
    this.#isAtCheckpoint = true;
    const decided = (obstacle: unknown): void =>
      dependencies.resume(this.#owner, () => {
        this.#isAtCheckpoint = false;
        // The run has the user with whom it began, and a guard has the leader's present one.
        if (obstacle || this.#caller.identity?.login !== this.#login) this.#run.finish(STOPPED);
        else next();
      });
    const question = {
      checkpoints: [checkpoint],
      scope: this.#owner.scope,
      takesSlot: false,
      asker: this.#owner,
      decided,
    };
    dependencies.outside(() => leader.decide(question));
  }

  #values(withUser = false): Values {
    const { message, spark } = this.#run;
    return valuesOf({ request: this.#caller.ownRequest, message, spark }, withUser);
  }

  #stateFor(kind: StepKind): RequestState | undefined {
    // A step that has looked at the caller may have replaced the user, or changed it.
    if (this.#personal) return RequestState.personal(this.#values(true));
    return kind === 'user guard' ? undefined : RequestState.copied(this.#values(), this.#owner.isPersonal);
  }

  /**
   * After the scope step: stops the run unless that step has given what it gave the callers who wait for the result.
   */
  #isInScope(): boolean {
    if (!this.#scoping) return true;
    const { before, sawCaller } = this.#scoping;
    const { state } = this.#checkpoints.at(-1) as Checkpoint;
    const scope = sawCaller ? state?.changesIn(this.#values(), before) : NO_SCOPE;
    if (scope !== this.#owner.scope) {
      this.#scoping.sawCaller = true;
      this.#run.finish(STOPPED);
      return false;
    }
    // A step that did not look at the caller is the same for all, so nobody else need run it.
    if (!sawCaller) this.#checkpoints.pop();
    this.#scoping = undefined;
    return true;
  }
}
