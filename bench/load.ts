import { obey } from './child.ts';
import { Arrivals, addClients } from './clients.ts';
import { type Caller, loadModule, type Peer } from './peer.ts';
import { type Tally, timed } from './timed.ts';
import { NEWS, TEXT, THINGS } from './work.ts';

const peer = await loadModule<Peer>(`peers/${process.argv[2]}`);
const callers: Caller[] = [];
const arrivals = new Arrivals();
let burst = 1;
let title = '';

export const commands = obey({
  /** Adds clients until there are `count`, spread over the URLs. */
  connect: ({ urls, count }: { urls: string[]; count: number }) =>
    addClients(callers, count, (user) => {
      let expected = 0;
      return peer.connect(urls[user % urls.length] as string, user, (data) => {
        const { n, content } = data as typeof NEWS;
        arrivals.add(n === expected && content === TEXT);
        expected = (expected + 1) % burst;
      });
    }),

  /** Opens a watch on the first `count` clients, where the peer has watches. */
  async watch(count: number): Promise<void> {
    const watching = callers.slice(0, count).filter((caller) => caller.watch);
    title = NEWS.title;
    for (const caller of watching) caller.watch?.((seen) => arrivals.add(seen === title));
    if (watching.length > 0) await arrivals.expect(watching.length);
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
      (record) => Promise.all([arrivals.expect(callers.length * count, record), callers[0]?.announce(count)]),
    ]);
  },

  /** An operation is one change reaching one watcher. `runs` is how often the route ran for each change. */
  async changes({ seconds }: { seconds: number }): Promise<Tally & { runs: number }> {
    const counts: (number | undefined)[] = [];
    const change = async (record: (since: number) => void): Promise<void> => {
      title = `Title ${performance.now()}`;
      counts.push((await Promise.all([callers[0]?.change?.(title), arrivals.expect(callers.length, record)]))[0]);
    };
    const tally = await timed(seconds, [change]);
    return { ...tally, runs: (Number(counts.at(-1)) - Number(counts[0])) / (counts.length - 1) };
  },
});
