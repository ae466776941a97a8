import type { Identity, ReusableRead } from '../../router/caller.ts';
import { runChain } from '../../router/chain.ts';
import { Admission } from './admission.ts';
import { ObservedCaller } from './observed-caller.ts';
import type { RunResult } from './shared-run.ts';
import { type Applicant, NO_SCOPE, type PersonalReason, type SharingHost, type Target } from './sharing.ts';

/** After this many results that it could not use, a request runs its own chain. */
const MAX_ATTEMPTS = 4;

export interface ReplySource extends SharingHost {
  /** Finds or starts a run of the request's target and scope, and passes its result to `receive`. */
  find(request: ReusableRequest): void;
  warnOnce(target: Target, reason: PersonalReason): void;
}

/**
 * The stand-in for a request's caller. It keeps the user with whom the request began, as the request's own spark does.
 */
class RequestCaller extends ObservedCaller {
  readonly #request: ReusableRequest;

  constructor(request: ReusableRequest) {
    super(request.caller);
    this.#request = request;
  }

  override get identity(): Identity | undefined {
    return this.#request.identity;
  }

  override requestId(): string {
    return this.#request.caller.requestId(this.#request.read.seq);
  }
}

/** A request on its way to a reply that it may share with others. */
export class ReusableRequest implements Applicant {
  readonly read: ReusableRead;
  readonly target: Target;
  readonly identity: Identity | undefined;
  scope = NO_SCOPE;
  readonly #source: ReplySource;
  #admission: Admission | undefined;
  #attempts = 0;

  constructor(source: ReplySource, read: ReusableRead, target: Target) {
    this.#source = source;
    this.read = read;
    this.target = target;
    this.identity = read.caller.identity;
  }

  get caller(): Applicant['caller'] {
    return this.read.caller;
  }

  get admission(): Admission {
    this.#admission ??= new Admission(this.#source, this.target, this);
    return this.#admission;
  }

  observe(): ObservedCaller {
    return new RequestCaller(this);
  }

  receive({ checkpoints, outcome, hasScopeMoved, missingKeys }: RunResult): void {
    if (!this.read.mayContinue()) return;
    if (missingKeys.some((key) => key in this.caller.request)) return this.runAlone();
    if (outcome && checkpoints.length === 0) return this.read.finish(outcome);
    if (hasScopeMoved) return this.runAlone();
    this.admission.decide({
      checkpoints,
      scope: this.scope,
      takesSlot: false,
      decided: (obstacle) => {
        if (!obstacle) return outcome ? this.read.finish(outcome) : this.tryAgain();
        if ('refusal' in obstacle) return this.read.finish(obstacle.refusal);
        if ('personal' in obstacle) {
          this.#source.warnOnce(this.target, obstacle.personal);
          return this.runAlone();
        }
        this.scope = obstacle.scope;
        this.tryAgain();
      },
    });
  }

  tryAgain(): void {
    if (++this.#attempts < MAX_ATTEMPTS && this.read.mayContinue()) this.#source.find(this);
    else this.runAlone();
  }

  runAlone(): void {
    runChain(this.read);
  }
}
