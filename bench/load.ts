import { obey } from './child.ts';
import { type Caller, loadPeer } from './peer.ts';
import { NEWS, TEXT, THINGS } from './work.ts';

const CONNECTING_AT_ONCE = 100;
const MAX_OPERATIONS = 2_000_000;

/** What was done in one stretch of load. Latencies are in milliseconds. */
export interface Tally {
  operations: number;
  seconds: number;
  p50: number;
  p99: number;
}

const peer = await loadPeer(process.argv[2]);
const callers: Caller[] = [];
let heard: (isRight: boolean) => void = () => undefined;
let burst = 1;
let title = '';

/** Repeats `work` in several loops until the time is up. Each run of it records its own operations. */
async function timed(
  seconds: number,
  loops: ((record: (since: number) => void) => Promise<unknown>)[],
): Promise<Tally> {
  const latencies: number[] = [];
  const record = (since: number): void => void latencies.push(performance.now() - since);
  const start = performance.now();
  const repeat = async (work: (typeof loops)[number]): Promise<void> => {
    while (performance.now() - start < seconds * 1000 && latencies.length < MAX_OPERATIONS) await work(record);
  };
  await Promise.all(loops.map(repeat));
  const elapsed = (performance.now() - start) / 1000;
  const sorted = Float64Array.from(latencies).sort();
  const at = (share: number): number => sorted[Math.floor(sorted.length * share)] as number;
  return { operations: sorted.length, seconds: elapsed, p50: at(0.5), p99: at(0.99) };
}

/** Resolves when that many right messages have come, each recorded from now. */
function everyoneHears(count: number, record: (since: number) => void): Promise<void> {
  const since = performance.now();
  let missing = count;
  return new Promise((resolve, reject) => {
    heard = (isRight) => {
      if (!isRight || missing === 0) reject(new Error('A wrong or surplus message came'));
      record(since);
      if (--missing === 0) resolve();
    };
  });
}

export const commands = obey({
  /** Adds clients until there are `count`, spread over the URLs. */
  async connect({ urls, count }: { urls: string[]; count: number }): Promise<void> {
    let next = callers.length;
    const open = async (): Promise<void> => {
      while (next < count) {
        const user = next++;
        let expected = 0;
        callers[user] = await peer.connect(urls[user % urls.length] as string, user, (data) => {
          const { n, content } = data as typeof NEWS;
          heard(n === expected && content === TEXT);
          expected = (expected + 1) % burst;
        });
      }
    };
    await Promise.all(Array.from({ length: CONNECTING_AT_ONCE }, open));
  },

  /** Opens a watch on the first `count` clients, where the peer has watches. */
  async watch(count: number): Promise<void> {
    const watching = callers.slice(0, count).filter((caller) => caller.watch);
    title = NEWS.title;
    for (const caller of watching) caller.watch?.((seen) => heard(seen === title));
    if (watching.length > 0) await everyoneHears(watching.length, () => undefined);
  },

  writes({ seconds, inFlight, routes }: { seconds: number; inFlight: number; routes: number }): Promise<Tally> {
    let sent = 0;
    const write = (caller: Caller) => async (record: (since: number) => void) => {
      const n = sent++;
      const id = `t${n % THINGS}`;
      const since = performance.now();
      const reply = (await caller.write(n % routes, id, { ...NEWS, n })) as typeof NEWS & { id: string };
      if (reply.n !== n || reply.id !== id || reply.content !== TEXT)
        throw new Error(`Wrong reply: ${JSON.stringify(reply)}`);
      record(since);
    };
    return timed(
      seconds,
      callers.flatMap((caller) => Array.from({ length: inFlight }, () => write(caller))),
    );
  },

  /** An operation is one message reaching one client. */
  pushes({ seconds, count }: { seconds: number; count: number }): Promise<Tally> {
    burst = count;
    return timed(seconds, [
      (record) => Promise.all([everyoneHears(callers.length * count, record), callers[0]?.announce(count)]),
    ]);
  },

  /** An operation is one change reaching one watcher. `runs` is how often the route ran for each change. */
  async changes({ seconds }: { seconds: number }): Promise<Tally & { runs: number }> {
    const counts: (number | undefined)[] = [];
    const change = async (record: (since: number) => void): Promise<void> => {
      title = `Title ${performance.now()}`;
      counts.push((await Promise.all([callers[0]?.change?.(title), everyoneHears(callers.length, record)]))[0]);
    };
    const tally = await timed(seconds, [change]);
    return { ...tally, runs: (Number(counts.at(-1)) - Number(counts[0])) / (counts.length - 1) };
  },
});
