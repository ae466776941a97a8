/** `npm run bench`: every peer, in interleaved rounds on loopback. docs/benchmarks.md has the method. */
import { parseArgs } from 'node:util';
import { buildSample } from './articles/sample.ts';
import { page, realWork } from './articles/scenarios.ts';
import { removeSeeds } from './articles/seeds.ts';
import { compile } from './compile.ts';
import { devLoop } from './dev-loop.ts';
import { board, presence } from './live/scenarios.ts';
import { PEERS, type PeerName, SIDES, type Side } from './peer.ts';
import { publish, published } from './publish.ts';
import { startRedis } from './redis.ts';
import { report } from './report.ts';
import type { Turn } from './rig.ts';
import { crowd, routing, twoNodes, watchers, writing } from './scenarios.ts';
import { Summary } from './summary.ts';

const SCRIPTS = [
  'server.ts',
  'load.ts',
  ...['load', 'page-load', 'sparkgap', 'feathers'].map((name) => `articles/${name}.ts`),
  ...['load', 'server'].map((name) => `live/${name}.ts`),
];

type Entrant = [Side, (turn: Turn) => Promise<void>];

const each = <Name extends Side>(sides: Name[], run: (turn: Turn, side: Name) => Promise<void>): Entrant[] =>
  sides.map((side) => [side, (turn) => run(turn, side)]);

const peers = Object.keys(PEERS) as PeerName[];
const redis = await startRedis();

/** The slow parts have fewer rounds. */
const PARTS: Record<string, { rounds: number; entrants: Entrant[] }> = {
  real: {
    rounds: 3,
    entrants: each(['sparkgap', 'feathers', 'no-reuse', 'feathers-normal'], (turn, side) => realWork(turn, side, 1)),
  },
  real10: { rounds: 3, entrants: each(['sparkgap', 'feathers', 'no-reuse'], (turn, side) => realWork(turn, side, 10)) },
  board: { rounds: 3, entrants: [['sparkgap', board]] },
  page: { rounds: 3, entrants: each(['sparkgap', 'no-reuse'], page) },
  presence: { rounds: 3, entrants: [['sparkgap', presence]] },
  writes: { rounds: 5, entrants: each(peers, writing) },
  routes: { rounds: 5, entrants: [10, 1000].map((count) => ['sparkgap', (turn) => routing(turn, count)]) },
  pushes: { rounds: 3, entrants: each(peers, crowd) },
  watchers: { rounds: 3, entrants: [['sparkgap', watchers]] },
  redis: { rounds: 3, entrants: redis ? [['sparkgap', (turn) => twoNodes(turn, redis.url)]] : [] },
  dev: { rounds: 3, entrants: [['sparkgap', async (turn) => turn.record('dev', await devLoop())]] },
};

const USAGE = `Usage: npm run bench -- [--only PART,…] [--rounds 1…25] [--write | [--rows ROW,…] [--sides SIDE,…] [--profile]]
Parts: ${Object.keys(PARTS).join(', ')}
Sides: ${Object.keys(SIDES).join(', ')}
docs/benchmarks.md lists the rows.`;

function readOptions() {
  const [list, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const { values } = parseArgs({
    options: { only: list, rows: list, sides: list, rounds: { type: 'string' }, write: flag, profile: flag },
  });
  const { write = false, profile = false } = values;
  const parts = values.only?.split(',') ?? Object.keys(PARTS);
  const [rows, sides] = [values.rows?.split(','), values.sides?.split(',')];
  const rounds = values.rounds ? Number(values.rounds) : profile ? 1 : undefined;
  const isValid =
    (rounds === undefined || (Number.isInteger(rounds) && rounds >= 1 && rounds <= 25)) &&
    parts.every((name) => Object.hasOwn(PARTS, name)) &&
    (sides ?? []).every((name) => Object.hasOwn(SIDES, name)) &&
    !(write && (rows || sides || profile));
  if (!isValid) throw new Error(USAGE);
  return { parts, rows, sides, rounds, write, profile, isWhole: !values.only };
}

try {
  const { parts, rows, sides, rounds, write, profile, isWhole } = readOptions();
  const earlier = write && !isWhole ? published() : undefined;
  if (!redis && parts.includes('redis')) console.error('Two nodes are not measured: redis-server is not installed.');
  compile(SCRIPTS);
  await buildSample({ client: parts.includes('page') });

  const summary = new Summary();
  const wants = (...names: string[]): boolean => !rows || names.some((name) => rows.includes(name));
  const roundsOf = (name: string): number => rounds ?? PARTS[name]?.rounds ?? 0;
  for (let round = 0; round < Math.max(...parts.map(roundsOf)); round++) {
    for (const name of parts.filter((part) => round < roundsOf(part))) {
      const began = performance.now();
      const entrants = PARTS[name]?.entrants.filter(([side]) => sides?.includes(side) ?? true) ?? [];
      // Each round begins with another side, so that none always runs just after the same one.
      for (const [side, run] of entrants.map((_, index) => entrants[(index + round) % entrants.length] as Entrant))
        await run({ side, profiles: profile, wants, record: (row, figures) => summary.add(side, row, figures) });
      const seconds = Math.round((performance.now() - began) / 1000);
      console.error(`${name}: round ${round + 1} of ${roundsOf(name)} took ${seconds} s`);
    }
  }
  const unknown = rows?.find((row) => summary.rounds(row) === 0);
  if (unknown) throw new Error(`No row "${unknown}" was measured.\n${USAGE}`);
  // The profiler slows what it watches, so those figures would mislead.
  if (!profile) console.log(report(summary));
  if (write) publish(earlier ? summary.over(earlier) : summary);
} finally {
  redis?.stop();
  await removeSeeds();
}
