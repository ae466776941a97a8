import { GuardCheck, type Occasion } from './guard-check.ts';
import type { Applicant, Checkpoint, Obstacle, SharingHost, Target } from './sharing.ts';

interface Question extends Occasion {
  readonly checkpoints: readonly Checkpoint[];
  /** The scope of the result that is wanted. */
  readonly scope: string;
  /** Told of the first thing in the way, or of nothing if the caller is admitted. */
  decided(obstacle: Obstacle | undefined): void;
}

/** Takes one caller past the checkpoints of a result, in order. It runs only the guards whose verdicts have lapsed. */
export class Admission {
  readonly applicant: Applicant;
  readonly #host: SharingHost;
  readonly #target: Target;
  /** By the index of their step. */
  readonly #checks = new Map<number, GuardCheck>();
  #question: Question | undefined;

  constructor(host: SharingHost, target: Target, applicant: Applicant) {
    this.#host = host;
    this.#target = target;
    this.applicant = applicant;
  }

  get isDeciding(): boolean {
    return this.#question !== undefined;
  }

  /** Answers at once where it can. A question that is still open is dropped. */
  decide(question: Question): void {
    this.cancel();
    const { userPending } = this.applicant;
    this.#question = question;
    if (userPending) void userPending.then(() => this.#question === question && this.#continue(question, 0));
    else this.#continue(question, 0);
  }

  cancel(): void {
    if (!this.#question) return;
    this.#question = undefined;
    for (const check of this.#checks.values()) check.cancel();
  }

  /** Has every guard run again before the caller gets another value, or else only the step at `index`. */
  expire(index?: number): void {
    for (const [at, check] of this.#checks) if (index === undefined || at === index) check.expire();
  }

  /** Returns false if the guards' own writes keep changing the user. They then wait for the next value. */
  userChanged(): boolean {
    this.expire();
    const mayRun = [...this.#checks.values()].every((check) => this.#host.dependencies.mayRunAgain(check));
    const question = this.#question;
    if (!question || !mayRun) return mayRun;
    // The guards that have passed so far were asked about the earlier user. The change may be halfway done, so the new
    // start waits for a microtask.
    this.cancel();
    const again = { ...question };
    this.#question = again;
    queueMicrotask(() => this.#question === again && this.#host.dependencies.outside(() => this.decide(question)));
    return true;
  }

  close(): void {
    this.cancel();
    for (const check of this.#checks.values()) this.#host.dependencies.forget(check);
    this.#checks.clear();
  }

  /**
   * `ran` is the check that has just run. Its verdict counts even if a write has since outdated it, since it began
   * after the result was made. Otherwise a guard that reads a busy collection would never let a value through.
   */
  #continue(question: Question, from: number, ran?: GuardCheck): void {
    const { checkpoints, scope } = question;
    let obstacle: Obstacle | undefined;
    for (let at = from; at < checkpoints.length && !obstacle; at++) {
      const checkpoint = checkpoints[at] as Checkpoint;
      const check = this.#checks.get(checkpoint.index) ?? this.#newCheck(checkpoint.index);
      if (check !== ran && !check.holdsFor(checkpoint)) {
        return check.run(
          checkpoint,
          question,
          () => this.#question === question && this.#continue(question, at, check),
        );
      }
      obstacle = check.obstacleTo(scope);
    }
    this.#question = undefined;
    question.decided(obstacle);
  }

  #newCheck(index: number): GuardCheck {
    const check = new GuardCheck(this.#host, this.#target, this.applicant);
    this.#checks.set(index, check);
    return check;
  }
}
