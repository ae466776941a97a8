/**
 * The client's one patch of Q. Tested with Q 1.5.1, to which package.json pins it.
 *
 * Q's task queue is a linked list in which each dead node points to the next, so the nodes outlive young collections.
 * V8 then allocates them in the old generation, and with them their tasks, which hold every request's promises and
 * reply until a full collection. That nearly doubles the client's time in the benchmark with 16 writes in flight.
 */
import Q from 'q';

let isPatched = false;

/**
 * Keeps the tasks in a list of ours, and gives Q one shared function to run in the place of each. Q still decides when
 * a task runs and what becomes of its error. It runs them in order, so other wrappers of `nextTick` work as before.
 */
export function keepTasksOutOfQueue(): void {
  if (isPatched) return;
  const { nextTick } = Q;
  if (typeof nextTick !== 'function')
    throw new Error('This Q has no "nextTick", which Sparkgap needs. Install q 1.5.1.');
  isPatched = true;
  const tasks: ((() => void) | undefined)[] = [];
  let next = 0;
  const runNext = (): void => {
    const task = tasks[next];
    tasks[next++] = undefined;
    if (next === tasks.length) next = tasks.length = 0;
    task?.();
  };
  const enqueue = (task: () => void): void => {
    tasks.push(task);
    nextTick(runNext);
  };
  // Q keeps `runAfter` on the function.
  Object.assign(Q, { nextTick: Object.assign(enqueue, nextTick) });
}
