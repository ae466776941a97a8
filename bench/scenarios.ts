import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { type Child, startChild } from './child.ts';
import type { commands as load, Tally } from './load.ts';
import type { PeerName } from './peer.ts';
import type { commands as server } from './server.ts';

const WARM_UP = 1;
const MEASURED = 1.5;
/** Longer than any peer's client waits before acknowledging, so that the connections are idle. */
const SETTLE = 2500;

/** Figures by name, such as `cpu` in µs for each operation. */
export type Figures = Record<string, number>;

/** Figures by the name of the work. */
export type Results = Record<string, Figures>;

interface Rig {
  load: Child<typeof load>;
  connect(count: number): Promise<void>;
  heap(): Promise<number>;
  measure(work: (seconds: number) => Promise<Tally>, seconds?: number): Promise<Figures>;
}

/** A peer's server, or several on one Redis, and its clients. */
async function withRig(
  peer: PeerName,
  routes: number,
  redisUrl: string | undefined,
  use: (rig: Rig) => Promise<Results>,
): Promise<Results> {
  const dataDir = await mkdtemp(join(tmpdir(), 'sparkgap-bench-'));
  const [clients, ...servers] = await Promise.all([
    startChild<typeof load>('load.js', peer),
    ...Array.from({ length: redisUrl ? 2 : 1 }, () => startChild<typeof server>('server.js', peer)),
  ]);
  try {
    const urls: string[] = [];
    for (const each of servers) urls.push(await each.call('serve', { routes, dataDir, redisUrl }));
    const usage = async () =>
      (await Promise.all(servers.map((each) => each.call('usage')))).reduce((a, b) => ({
        cpu: a.cpu + b.cpu,
        bytes: a.bytes + b.bytes,
      }));
    return await use({
      load: clients,
      connect: (count) => clients.call('connect', { urls, count }),
      heap: () => (servers[0] as Child<typeof server>).call('heap'),
      async measure(work, seconds = MEASURED) {
        await work(WARM_UP);
        const before = await usage();
        const { operations, seconds: elapsed, ...rest } = await work(seconds);
        const after = await usage();
        const each = (key: 'cpu' | 'bytes'): number => (after[key] - before[key]) / operations;
        return { ...rest, cpu: each('cpu'), bytes: each('bytes'), rate: operations / elapsed };
      },
    });
  } finally {
    await Promise.all([clients, ...servers].map((each) => each.stop()));
    await rm(dataDir, { recursive: true, force: true });
  }
}

const writes = ({ load, measure }: Rig, inFlight: number, routes: number): Promise<Figures> =>
  measure((seconds) => load.call('writes', { seconds, inFlight, routes }));

const pushes = ({ load, measure }: Rig, count: number, seconds?: number): Promise<Figures> =>
  measure((time) => load.call('pushes', { seconds: time, count }), seconds);

export function writing(peer: PeerName): Promise<Results> {
  return withRig(peer, 50, undefined, async (rig) => {
    await rig.connect(50);
    await rig.load.call('watch', 1);
    // The heavier load first, since it warms the code up sooner.
    const write16 = await writes(rig, 16, 50);
    return { write16, write1: await writes(rig, 1, 50) };
  });
}

export function routing(routes: number): Promise<Results> {
  return withRig('sparkgap', routes, undefined, async (rig) => {
    await rig.connect(50);
    await rig.load.call('watch', 1);
    return { [`routes${routes}`]: await writes(rig, 16, routes) };
  });
}

/** 1,000 clients, and then for the peers that the targets name, 10,000. */
export function crowd(peer: PeerName): Promise<Results> {
  return withRig(peer, 50, undefined, async (rig) => {
    const empty = await rig.heap();
    await rig.connect(1000);
    const results: Results = { push: await pushes(rig, 1), burst: await pushes(rig, 10) };
    if (peer !== 'sparkgap' && peer !== 'socket-io') return results;
    await rig.connect(10_000);
    await setTimeout(SETTLE);
    results.idle = { heap: ((await rig.heap()) - empty) / 10_000 };
    return { ...results, push10000: await pushes(rig, 1, 4) };
  });
}

export function watchers(): Promise<Results> {
  return withRig('sparkgap', 50, undefined, async (rig) => {
    await rig.connect(1000);
    await rig.load.call('watch', 1000);
    return { watch: await rig.measure((seconds) => rig.load.call('changes', { seconds }), 2) };
  });
}

export function twoNodes(redisUrl: string): Promise<Results> {
  return withRig('sparkgap', 50, redisUrl, async (rig) => {
    await rig.connect(50);
    const results = { redisWrite16: await writes(rig, 16, 50), redisWrite1: await writes(rig, 1, 50) };
    await rig.connect(1000);
    return { ...results, redisPush: await pushes(rig, 1) };
  });
}
