/**
 * Every place where the server patches Q. Tested with Q 1.5.1, to which package.json pins it.
 *
 * Q runs all callbacks from one queue, in the async context of whoever first added to it, and has no hook for that.
 * A watched route would have its queries credited to another run, and a page could see the user of another render.
 */
import Q from 'q';
import { wrapMethod } from './wrap-method.ts';

type Callback = (value?: unknown) => unknown;

/** Calls `around` as Q is about to queue a task. It must pass the task, or a wrapper of it, to `enqueue`. */
export function aroundQTasks(around: (task: Callback, enqueue: (task: Callback) => void) => void): void {
  const { nextTick } = Q;
  wrapMethod(Q, 'nextTick', (_q, [task]) => around(task as Callback, nextTick));
  // Q keeps `runAfter` on the function.
  Object.assign(Q.nextTick, nextTick);
}

/** Calls `around` for each `then` on a Q promise. It must call `chain`, with what to wrap each callback in. */
export function aroundQThen(
  around: (promise: Q.Promise<unknown>, chain: (wrap: (callback: Callback) => Callback) => object) => object,
): void {
  wrapMethod(Object.getPrototypeOf(Q()), 'then', (promise: Q.Promise<unknown>, callbacks, call) =>
    around(promise, (wrap) => {
      for (const [index, callback] of callbacks.entries()) {
        if (typeof callback === 'function') callbacks[index] = wrap(callback as Callback);
      }
      return call() as object;
    }),
  );
}
