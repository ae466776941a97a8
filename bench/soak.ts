/** `npm run soak`: clients that come and go, write, watch and stall; then a restart under a crowd; then too much work. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { startChild } from './child.ts';
import { compile } from './compile.ts';
import type { commands as load } from './soak-load.ts';
import type { commands as server } from './soak-server.ts';

const minutes = Number(parseArgs({ options: { minutes: { type: 'string', default: '10' } } }).values.minutes);
if (!(minutes > 0 && minutes <= 120)) throw new Error('Usage: npm run soak -- [--minutes up to 120]');
const SAMPLES = 20;

function check(holds: boolean, finding: string): void {
  console.log(`${holds ? 'ok    ' : 'FAILED'} ${finding}`);
  if (!holds) process.exitCode = 1;
}

compile(['soak-server.ts', 'soak-load.ts']);
const dataDir = await mkdtemp(join(tmpdir(), 'sparkgap-soak-'));
const clients = await startChild<typeof load>('soak-load.js');
let node = await startChild<typeof server>('soak-server.js');
try {
  const url = await node.call('serve', { dataDir, port: 0 });
  const churning = clients.call('churn', { url, clients: 2000, seconds: minutes * 60 });
  const heaps: number[] = [];
  for (const began = Date.now(); heaps.length < SAMPLES; ) {
    // The last sample comes before the clients begin to leave.
    await setTimeout(began + ((heaps.length + 0.9) * minutes * 60_000) / SAMPLES - Date.now());
    heaps.push((await node.call('heap')) / 2 ** 20);
    console.log(`       heap after collection: ${heaps.at(-1)?.toFixed(1)} MiB`);
  }
  const { visits, writes, faults, failures } = await churning;
  const { runs, outOfOrder } = await node.call('tally');
  check(
    failures.length === 0,
    `${visits} visits, ${faults} connections cut or stalled, ${failures.length} failures ${failures.slice(0, 5).join('; ')}`,
  );
  check(runs === writes && outOfOrder === 0, `${writes} writes answered, ${runs} run, ${outOfOrder} out of order`);
  const mean = (part: number[]): number => part.reduce((a, b) => a + b) / part.length;
  const [earlier, later] = [mean(heaps.slice(5, 10)), mean(heaps.slice(15))];
  check(
    later < earlier * 1.05,
    `heap: ${earlier.toFixed(1)} MiB in the second quarter, ${later.toFixed(1)} MiB in the last`,
  );

  await clients.call('gather', { url, clients: 5000 });
  await node.stop('SIGKILL');
  node = await startChild<typeof server>('soak-server.js');
  await node.call('serve', { dataDir, port: Number(new URL(url).port) });
  const { back, seconds } = await clients.call('regather');
  check(back === 5000, `${back} of 5000 clients were back, as the same users, ${seconds.toFixed(1)} s after a restart`);

  const { answered, shed, other, recovered } = await clients.call('overload');
  check(
    shed > 0 && other === 0 && recovered,
    `past capacity: ${answered} answered, ${shed} shed with a 503, ${other} failed otherwise; recovered: ${recovered}`,
  );
} finally {
  await Promise.all([clients.stop(), node.stop()]);
  await rm(dataDir, { recursive: true, force: true });
}
