/** A wait that can be called off. */
export interface Timer {
  close(): void;
}

/** Time, passed in so that a test can move it by hand. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  after(milliseconds: number, callback: () => void): Timer;
}

/** Node runs a longer timeout at once. */
export const LONGEST_WAIT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: Date.now,
  after: (milliseconds, callback) => setTimeout(callback, Math.min(milliseconds, LONGEST_WAIT)),
};

/** Calls back every `milliseconds` until closed. */
export function every(clock: Clock, milliseconds: number, callback: () => void): Timer {
  const tick = (): void => {
    timer = clock.after(milliseconds, tick);
    callback();
  };
  let timer = clock.after(milliseconds, tick);
  return { close: () => timer.close() };
}

/** Resolves to true when `work` does, or to false when the time is up first. */
export function within(clock: Clock, milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = clock.after(milliseconds, () => resolve(false));
    work.then(() => resolve(true), reject).finally(() => timer.close());
  });
}
