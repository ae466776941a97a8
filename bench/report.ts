import { cpus } from 'node:os';
import { ARTICLES } from './articles/data.ts';
import { ACCESSES, BOARDS, boardRow } from './live/scenarios.ts';
import { PEERS, type PeerName, SIDES, type Side } from './peer.ts';
import { figure, REAL_WORKS, SOCKET_WORKS, type Summary } from './summary.ts';
import { realTargets, socketTargets } from './targets.ts';

/** A line of a table: its label, and whose figures for which row it shows. */
type Line = [label: string, side: Side, row: string];

const LOAD = { cpu: 'CPU, µs', rate: 'Per second', p50: 'p50, ms', p99: 'p99, ms' };
const ACCESS = { public: 'public', guarded: 'private with `guard`', unguarded: 'private without `guard`' };
const SYNCHRONOUS = ['OFF', 'NORMAL', 'FULL', 'EXTRA'];

/** Nothing, if it has no rows. */
function section(title: string, head: string[], rows: string[][], note?: string): string[] {
  if (rows.length === 0) return [];
  const table = [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
  return [`### ${title}`, table, ...(note ? [note] : [])];
}

function cell(summary: Summary, side: Side, row: string, name: string): string {
  const spread = summary.spread(side, row, name);
  return spread ? `${figure(spread.median)} (${figure(spread.least)}–${figure(spread.most)})` : '';
}

/** A table of the lines that were measured, with a column for each of `columns`' figures. */
function figures(summary: Summary, title: string, lines: Line[], columns: Record<string, string> = LOAD): string[] {
  const rows = lines
    .filter(([, side, row]) => summary.spread(side, row))
    .map(([label, side, row]) => [
      label,
      ...Object.keys(columns).map((name) => cell(summary, side, row, name)),
      String(summary.rounds(row)),
    ]);
  return section(title, ['', ...Object.values(columns), 'Rounds'], rows);
}

function durability(summary: Summary): string {
  const pragmas = (['feathers', 'feathers-normal'] as const).flatMap((side) => {
    const level = SYNCHRONOUS[summary.median(side, 'durability', 'synchronous')];
    return level ? [`\`${level}\` for "${SIDES[side]}"`] : [];
  });
  return `Sparkgap flushes each write to the disk before it replies. SQLite reported WAL mode, with \`synchronous\` at ${pragmas.join(' and ')}.`;
}

function realWork(summary: Summary): string[] {
  const works = Object.entries(REAL_WORKS);
  const sides: Side[] = ['sparkgap', 'no-reuse', 'feathers', 'feathers-normal'];
  const ratios = works
    .map(([work, title]) => [
      title,
      ...[work, `${work}10`].flatMap((row) =>
        sides.slice(0, 2).map((side) => {
          const ratio = summary.median(side, row, 'rate') / summary.median('feathers', row, 'rate');
          return Number.isNaN(ratio) ? '' : ratio.toFixed(2);
        }),
      ),
    ])
    .filter(([, ...cells]) => cells.some(Boolean));
  const sizes = [ARTICLES, ARTICLES * 10].flatMap((size) => [`${figure(size)} articles`, 'Without `reuse`']);
  return [
    ...section("Real work: Sparkgap's rate over Feathers'", ['', ...sizes], ratios, durability(summary)),
    ...works.flatMap(([work, title]) =>
      figures(summary, title, [
        ...sides.map((side): Line => [SIDES[side], side, work]),
        ...sides.map((side): Line => [`Ten times the data: ${SIDES[side]}`, side, `${work}10`]),
      ]),
    ),
  ];
}

function liveWork(summary: Summary): string[] {
  const boards = BOARDS.flatMap(([members, form]) =>
    ACCESSES.map(
      (access): Line => [
        `${figure(members)} members, ${form}, ${ACCESS[access]}`,
        'sparkgap',
        boardRow(access, members, form),
      ],
    ),
  );
  return [
    ...figures(
      summary,
      'One write to a watched board of 50 cards',
      [...boards, ['1,000 watchers, each of their own list', 'sparkgap', 'own']],
      { cpu: 'CPU, µs', runs: 'Runs of the controller', p50: 'Until all have seen it, ms' },
    ),
    ...figures(summary, 'A server-rendered page of 30 articles', [
      ['A guest', 'sparkgap', 'page'],
      ['Signed in', 'sparkgap', 'pageSignedIn'],
      ['A guest, without `reuse`', 'no-reuse', 'page'],
      ['Signed in, without `reuse`', 'no-reuse', 'pageSignedIn'],
    ]),
    ...figures(summary, 'Presence', [['1,000 members join one room at once', 'sparkgap', 'presence']], {
      cpu: 'CPU, µs',
      sent: 'Bytes sent',
      p50: 'Until each knows of all, ms',
    }),
  ];
}

function socketWork(summary: Summary): string[] {
  const peers = Object.entries(PEERS) as [PeerName, string][];
  const single = (label: string, peer: PeerName, row: string, name: string): string[][] =>
    summary.spread(peer, row, name) ? [[label, cell(summary, peer, row, name), String(summary.rounds(row))]] : [];
  return [
    ...Object.entries(SOCKET_WORKS).flatMap(([row, title]) =>
      figures(
        summary,
        title,
        peers.map(([peer, label]) => [label, peer, row]),
      ),
    ),
    ...figures(summary, 'Scale', [
      ['Socket.IO, one push to 10,000', 'socket-io', 'push10000'],
      ['Sparkgap, one push to 10,000', 'sparkgap', 'push10000'],
      ['A write that 1,000 watchers see, for each', 'sparkgap', 'watch'],
      ['16 in flight, 10 routes', 'sparkgap', 'routes10'],
      ['16 in flight, 1,000 routes', 'sparkgap', 'routes1000'],
      ['Two nodes on Redis, one write in flight', 'sparkgap', 'redisWrite1'],
      ['Two nodes on Redis, 16 in flight', 'sparkgap', 'redisWrite16'],
      ['Two nodes on Redis, one push to 1,000', 'sparkgap', 'redisPush'],
    ]),
    ...section(
      'Bytes, and the development loop',
      ['', 'Measured', 'Rounds'],
      [
        ...peers.flatMap(([peer, label]) =>
          single(`${label}: bytes of heap for an idle connection, at 10,000`, peer, 'idle', 'heap'),
        ),
        ...peers.flatMap(([peer, label]) =>
          single(`${label}: bytes on the wire for a write and its reply`, peer, 'write1', 'bytes'),
        ),
        ...single('Seconds from `npm run start-dev` to the first page (aim: 3)', 'sparkgap', 'dev', 'start'),
        ...single('Seconds from saving a client file to the reload (aim: 1)', 'sparkgap', 'dev', 'client'),
        ...single('Seconds from saving a server file to the reload (aim: 1)', 'sparkgap', 'dev', 'server'),
      ],
    ),
  ];
}

/** The figures as Markdown: real work first, and then the socket alone. */
export function report(summary: Summary): string {
  const verdicts = ['Figure', 'Measured', 'Target', ''];
  return [
    `Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}. Each figure is the median of its rounds, with the least and the most in brackets. The slow parts have fewer rounds.`,
    ...section('Targets for real work', verdicts, realTargets(summary)),
    ...realWork(summary),
    ...liveWork(summary),
    ...section('Targets for the socket alone', verdicts, socketTargets(summary)),
    ...socketWork(summary),
  ].join('\n\n');
}
