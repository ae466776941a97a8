import { SetupError } from '../base/setup-error.ts';
import { isThenable } from './chain.ts';
import { GuardSpark } from './guard-spark.ts';
import { MessageSpark } from './spark.ts';
import { named, ofKind } from './step-kinds.ts';
import type { Guard, Message, Next, SignedInUser, Spark } from './types.ts';

/** A guard usually follows `requiresLogin`, and cannot know whether it does, so its spark is typed as signed in. */
type GuardStep<Found, Input, Values> = {
  step(spark: Spark<Found & { user: SignedInUser }>, message: Message<Input, Values>, next: Next): unknown;
}['step'];

/**
 * Declares that a step only admits or refuses. It may look at the caller, and a watch behind it is still shared. It
 * cannot change the request: an attempt throws. It refuses as any step does, or by returning `false`, `null` or 0.
 *
 * ```ts
 * const isMember = guard(async (spark, message) => {
 *   const member = await Member.exists({ team: message.params.team, user: spark.request.user._id });
 *   if (!member) spark.status(403).error('Not a member', message);
 * });
 * crossroads.addRoute('/board/{team}/cards', [requiresLogin, isMember, cards], { read: true });
 * ```
 */
export function guard<Found = unknown, Input = unknown, Values = Record<string, string>>(
  step: GuardStep<Found, Input, Values>,
): Guard<NoInfer<Found>, Input>;
export function guard(step: (spark: Spark, message: Message, ...rest: never[]) => unknown): unknown {
  if (typeof step !== 'function') throw new SetupError(`guard() takes a step, which is a function, not ${step}.`);
  // After the message come `next`, or the value and `next` of a param hook.
  const guarded = (spark: Spark, message: Message, ...rest: unknown[]): unknown => {
    // A unit test may call a guard with a spark of its own.
    if (!(spark instanceof MessageSpark)) return step(spark, message, ...(rest as never[]));
    const view = new GuardSpark(spark, message, step.name);
    const next = rest.at(-1);
    if (typeof next === 'function') {
      rest[rest.length - 1] = (error: unknown): void => {
        if (!error) view.conclude(undefined);
        next(error);
      };
    }
    const result = step(view, view.message, ...(rest as never[]));
    if (!isThenable(result)) return view.conclude(result);
    return Promise.resolve(result).then((value) => view.conclude(value));
  };
  // The chain tells from a step's length whether it declares `next`.
  return ofKind(
    'guard',
    named(step.name || '(guard)', Object.defineProperty(guarded, 'length', { value: step.length })),
  );
}
