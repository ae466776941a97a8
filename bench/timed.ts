const MAX_OPERATIONS = 2_000_000;

/** What was done in one stretch of load. Latencies are in milliseconds. */
export interface Tally {
  operations: number;
  seconds: number;
  p50: number;
  p99: number;
}

/** Some work, which records each of its operations by the time at which that began. */
export type Loop = (record: (since: number) => void) => Promise<unknown>;

/** Repeats each loop's work, side by side, until the time is up or `hasMore` says that the work has run out. */
export async function timed(seconds: number, loops: Loop[], hasMore = (): boolean => true): Promise<Tally> {
  const latencies: number[] = [];
  const record = (since: number): void => void latencies.push(performance.now() - since);
  const start = performance.now();
  const repeat = async (work: Loop): Promise<void> => {
    while (performance.now() - start < seconds * 1000 && latencies.length < MAX_OPERATIONS && hasMore())
      await work(record);
  };
  await Promise.all(loops.map(repeat));
  const elapsed = (performance.now() - start) / 1000;
  const sorted = Float64Array.from(latencies).sort();
  const at = (share: number): number => sorted[Math.floor(sorted.length * share)] as number;
  return { operations: sorted.length, seconds: elapsed, p50: at(0.5), p99: at(0.99) };
}
