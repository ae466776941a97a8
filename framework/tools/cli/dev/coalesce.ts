/**
 * Runs `task` one at a time. Any number of calls during a run lead to one more run, so a burst of saves costs two
 * runs at most, and the last run always begins after the last call.
 */
export function coalesce(task: () => Promise<void>): () => Promise<void> {
  let last: Promise<void> = Promise.resolve();
  let waiting = false;
  const run = (): Promise<void> => {
    waiting = false;
    return task();
  };
  return () => {
    if (!waiting) last = last.then(run, run);
    waiting = true;
    return last;
  };
}
