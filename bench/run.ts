/** Server CPU for each request, for every peer, in interleaved rounds on loopback. */
import { cpus } from 'node:os';
import { startChild } from './child.ts';
import type { commands as load } from './load.ts';
import { PEERS, type PeerName } from './peer.ts';
import type { commands as server } from './server.ts';

const ROUNDS = 5;
const WORK = [
  { inFlight: 1, count: 30_000 },
  { inFlight: 16, count: 80_000 },
];

async function measure(peer: PeerName): Promise<number[]> {
  const [serving, loading] = await Promise.all([
    startChild<typeof server>('./server.ts', peer),
    startChild<typeof load>('./load.ts', peer),
  ]);
  await loading.call('connect', await serving.call('serve'));
  const costs: number[] = [];
  for (const work of WORK) {
    await loading.call('run', { ...work, count: work.count / 2 });
    const before = await serving.call('cpu');
    await loading.call('run', work);
    costs.push(((await serving.call('cpu')) - before) / work.count);
  }
  await loading.stop();
  await serving.stop();
  return costs;
}

const names = Object.keys(PEERS) as PeerName[];
const rounds = new Map(names.map((name): [PeerName, number[][]] => [name, []]));
for (let round = 1; round <= ROUNDS; round++) {
  console.error(`Round ${round} of ${ROUNDS}`);
  for (const name of names) rounds.get(name)?.push(await measure(name));
}

const sorted = (name: PeerName, work: number): number[] =>
  (rounds.get(name) ?? []).map((costs) => costs[work] as number).sort((a, b) => a - b);
const median = (name: PeerName, work: number): number => sorted(name, work)[ROUNDS >> 1] as number;

console.log(`\nServer CPU for each request in µs: median (least to most) of ${ROUNDS} rounds`);
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
for (const [work, { inFlight }] of WORK.entries()) {
  console.log(`${inFlight} in flight on each socket`);
  for (const name of names) {
    const costs = sorted(name, work).map((cost) => cost.toFixed(1));
    const figures = `${median(name, work).toFixed(1)} (${costs[0]} to ${costs.at(-1)})`;
    const ratio = (median('socket-io', work) / median(name, work)).toFixed(2);
    console.log(`  ${PEERS[name].padEnd(10)} ${figures.padEnd(22)} ${ratio} times Socket.IO's rate`);
  }
}
