import { setImmediate } from 'node:timers/promises';

/** Needs `--expose-gc`. Some objects are freed only by a later collection than the one that finds them dead. */
export async function heapAfterCollection(): Promise<number> {
  for (let pass = 0; pass < 3; pass++) await setImmediate(globalThis.gc?.());
  return process.memoryUsage().heapUsed;
}
