/**
 * Every place where Sparkgap patches Q. Tested with Q 1.5.1, to which package.json pins it.
 *
 * Q runs all callbacks from one queue, in the async context of whoever first added to it, and has no hook for that.
 * A watched route that uses Q would have its queries credited to another run. So `Q.nextTick` and `then` are wrapped.
 */
import Q from 'q';
import { wrapMethod } from '../wrap-method.ts';

type Callback = (value: unknown) => unknown;

export interface QHooks {
  /** Q is about to queue a task. The hook must pass it, or a wrapper of it, to `enqueue`. */
  queueing(task: () => void, enqueue: (task: () => void) => void): void;
  /** `then` is being called on a promise. The hook returns what to wrap each of its callbacks with. */
  chaining(promise: Q.Promise<unknown>): (callback: Callback) => Callback;
  /** `then` has made this promise. */
  chained(promise: Q.Promise<unknown>): void;
}

export function patchQ({ queueing, chaining, chained }: QHooks): void {
  const { nextTick } = Q;
  wrapMethod(Q, 'nextTick', (_q, [task]) => queueing(task as () => void, nextTick));
  // Q keeps `runAfter` on the function.
  Object.assign(Q.nextTick, nextTick);
  wrapMethod(Object.getPrototypeOf(Q()), 'then', (promise: Q.Promise<unknown>, callbacks, call) => {
    const wrap = chaining(promise);
    for (const [index, callback] of callbacks.entries()) {
      if (typeof callback === 'function') callbacks[index] = wrap(callback as Callback);
    }
    const next = call() as Q.Promise<unknown>;
    chained(next);
    return next;
  });
}
