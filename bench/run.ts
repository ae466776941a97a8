/** `npm run bench`: every peer, in interleaved rounds on loopback. docs/benchmarks.md has the method. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { chart } from './chart.ts';
import { compile, ROOT } from './compile.ts';
import { devLoop } from './dev-loop.ts';
import { PEERS, type PeerName } from './peer.ts';
import { startRedis } from './redis.ts';
import { report } from './report.ts';
import { crowd, type Results, routing, twoNodes, watchers, writing } from './scenarios.ts';
import { Summary } from './summary.ts';

const { values } = parseArgs({
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string' }, write: { type: 'boolean' } },
});
const rounds = Number(values.rounds);
const peers = Object.keys(PEERS) as PeerName[];
const everyPeer = (run: (peer: PeerName) => Promise<Results>): Part[] => peers.map((peer) => [peer, () => run(peer)]);
const redis = await startRedis();

type Part = [PeerName, () => Promise<Results>];

const SCENARIOS: Record<string, Part[]> = {
  writes: everyPeer(writing),
  routes: [10, 1000].map((count) => ['sparkgap', () => routing(count)]),
  pushes: everyPeer(crowd),
  watchers: [['sparkgap', watchers]],
  redis: redis ? [['sparkgap', () => twoNodes(redis.url)]] : [],
  dev: [['sparkgap', devLoop]],
};

try {
  const chosen = values.only?.split(',') ?? Object.keys(SCENARIOS);
  if (
    !(rounds >= 1 && rounds <= 25) ||
    !chosen.every((name) => Object.hasOwn(SCENARIOS, name)) ||
    (values.write && values.only)
  ) {
    throw new Error(`Usage: npm run bench -- [--rounds 1…25] [--write | --only ${Object.keys(SCENARIOS).join(',')}]`);
  }
  if (!redis) console.error('Two nodes are not measured: redis-server is not installed.');
  compile(['server.ts', 'load.ts']);
  const summary = new Summary();
  for (let round = 0; round < rounds; round++) {
    for (const name of chosen) {
      console.error(`Round ${round + 1} of ${rounds}: ${name}`);
      // Each round begins with another peer, so that none always runs just after the same one.
      const parts = SCENARIOS[name] ?? [];
      for (const [peer, run] of parts.map((_, index) => parts[(index + round) % parts.length] as Part))
        summary.add(peer, await run());
    }
  }
  const text = report(summary, rounds);
  console.log(text);
  if (values.write) {
    const page = join(ROOT, 'docs', 'benchmarks.md');
    writeFileSync(
      page,
      readFileSync(page, 'utf8').replace(/(## Figures\n).*?(\n## )/s, (_, head, next) => `${head}\n${text}\n${next}`),
    );
    writeFileSync(join(ROOT, 'docs', 'benchmarks.svg'), chart(summary));
    execFileSync('npx', ['biome', 'format', '--write', page], { cwd: ROOT });
  }
} finally {
  redis?.stop();
}
