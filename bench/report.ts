import { cpus } from 'node:os';
import { PEERS, type PeerName } from './peer.ts';
import { figure, type Summary, WORKS } from './summary.ts';

const table = ([head = [], ...rows]: string[][]): string =>
  [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

function targets(summary: Summary): string[][] {
  const own = (work: string, name?: string): number => summary.median('sparkgap', work, name);
  const against = (peer: PeerName, work: string): number => summary.median(peer, work) / own(work);
  const rows: [string, number, 'at least' | 'at most', number][] = [
    ["One write in flight: CPU efficiency over Socket.IO's", against('socket-io', 'write1'), 'at least', 1.25],
    ["One write in flight: CPU efficiency over bare ws'", against('ws', 'write1'), 'at least', 0.85],
    ["16 in flight: CPU efficiency over Socket.IO's", against('socket-io', 'write16'), 'at least', 3],
    ["16 in flight: CPU efficiency over bare ws'", against('ws', 'write16'), 'at least', 1.5],
    ["One push: CPU efficiency over Socket.IO's", against('socket-io', 'push'), 'at least', 1.15],
    ["Bursts of 10: CPU efficiency over Socket.IO's", against('socket-io', 'burst'), 'at least', 5],
    [
      "Heap for an idle connection, over Socket.IO's",
      own('idle', 'heap') / summary.median('socket-io', 'idle', 'heap'),
      'at most',
      0.8,
    ],
    ['CPU with 1,000 routes, over that with 10', own('routes1000') / own('routes10'), 'at most', 1.1],
    ['Runs of the route for a write that 1,000 watchers see', own('watch', 'runs'), 'at most', 1],
    ['CPU for that write, over one push to them', own('watch') / own('push'), 'at most', 2],
    ['CPU for a delivery with 10,000 connections, over 1,000', own('push10000') / own('push'), 'at most', 1.25],
  ];
  return rows
    .filter(([, value]) => !Number.isNaN(value))
    .map(([what, value, sense, bound]) => [
      what,
      value.toFixed(2),
      `${sense} ${bound}`,
      (sense === 'at least' ? value >= bound : value <= bound) ? 'met' : '**missed**',
    ]);
}

/** The figures as Markdown: the targets, a table for each kind of work, and the rest. */
export function report(summary: Summary, rounds: number): string {
  const cell = (peer: PeerName, work: string, name: string): string => {
    const spread = summary.spread(peer, work, name);
    return spread ? `${figure(spread.median)} (${figure(spread.least)}–${figure(spread.most)})` : '';
  };
  const head = ['CPU, µs', 'Per second', 'p50, ms', 'p99, ms'];
  const row = (label: string, peer: PeerName, work: string): string[][] =>
    summary.spread(peer, work) ? [[label, ...['cpu', 'rate', 'p50', 'p99'].map((name) => cell(peer, work, name))]] : [];
  const peers = Object.entries(PEERS) as [PeerName, string][];
  const section = (title: string, columns: string[], rows: string[][]): string[] =>
    rows.length > 0 ? [`### ${title}`, table([columns, ...rows])] : [];
  const single = (label: string, peer: PeerName, work: string, name: string): string[][] =>
    summary.spread(peer, work, name) ? [[label, cell(peer, work, name)]] : [];
  return [
    `Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}: the median of ${rounds} rounds, and in brackets the least and the most.`,
    ...section('Targets', ['Figure', 'Measured', 'Target', ''], targets(summary)),
    ...Object.entries(WORKS).flatMap(([work, title]) =>
      section(
        title,
        ['', ...head],
        peers.flatMap(([peer, label]) => row(label, peer, work)),
      ),
    ),
    ...section(
      'Scale',
      ['', ...head],
      [
        ...row('Socket.IO, one push to 10,000', 'socket-io', 'push10000'),
        ...row('Sparkgap, one push to 10,000', 'sparkgap', 'push10000'),
        ...row('A write that 1,000 watchers see, for each', 'sparkgap', 'watch'),
        ...row('16 in flight, 10 routes', 'sparkgap', 'routes10'),
        ...row('16 in flight, 1,000 routes', 'sparkgap', 'routes1000'),
        ...row('Two nodes on Redis, one write in flight', 'sparkgap', 'redisWrite1'),
        ...row('Two nodes on Redis, 16 in flight', 'sparkgap', 'redisWrite16'),
        ...row('Two nodes on Redis, one push to 1,000', 'sparkgap', 'redisPush'),
      ],
    ),
    ...section(
      'Bytes, and the development loop',
      ['', 'Measured'],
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
  ].join('\n\n');
}
