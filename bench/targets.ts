import { BOARDS, boardRow } from './live/scenarios.ts';
import type { Side } from './peer.ts';
import { figure, type Summary } from './summary.ts';

type Target = [what: string, value: number, sense: 'at least' | 'at most', bound: number];

/** A row for each target that was measured, with its verdict. */
const judge = (targets: Target[]): string[][] =>
  targets
    .filter(([, value]) => !Number.isNaN(value))
    .map(([what, value, sense, bound]) => [
      what,
      value >= 100 ? figure(value) : value.toFixed(2),
      `${sense} ${bound.toLocaleString('en')}`,
      (sense === 'at least' ? value >= bound : value <= bound) ? 'met' : '**missed**',
    ]);

export function realTargets(summary: Summary): string[][] {
  const own = (row: string, name?: string): number => summary.median('sparkgap', row, name);
  const rate = (row: string): number => own(row, 'rate') / summary.median('feathers', row, 'rate');
  const boards = (access: 'guarded' | 'unguarded', words: string, bound: number): Target[] =>
    BOARDS.map(([members, form]) => [
      `Private board ${words}, ${figure(members)} members, ${form}: CPU over the public one's`,
      own(boardRow(access, members, form)) / own(boardRow('public', members, form)),
      'at most',
      bound,
    ]);
  return judge([
    ["Create: rate over Feathers'", rate('create'), 'at least', 1],
    ["Read by id: rate over Feathers'", rate('read'), 'at least', 1],
    ["The newest 30: rate over Feathers'", rate('list'), 'at least', 2],
    ["The mix: rate over Feathers'", rate('mix'), 'at least', 1.5],
    ...boards('guarded', 'with `guard`', 1.5),
    ...boards('unguarded', 'without `guard`', 15),
    ['Runs for one write, among 1,000 watchers of their own lists', own('own', 'runs'), 'at most', 1],
    ['Server-rendered `/articles`: CPU, µs', own('page'), 'at most', 3400],
  ]);
}

export function socketTargets(summary: Summary): string[][] {
  const own = (row: string, name?: string): number => summary.median('sparkgap', row, name);
  const against = (peer: Side, row: string): number => summary.median(peer, row) / own(row);
  const overSocketIo = (row: string, name: string): number => own(row, name) / summary.median('socket-io', row, name);
  return judge([
    ["One write in flight: rate over Socket.IO's", overSocketIo('write1', 'rate'), 'at least', 1],
    ["One write in flight: p99 over Socket.IO's", overSocketIo('write1', 'p99'), 'at most', 1],
    ["One write in flight: CPU efficiency over Socket.IO's", against('socket-io', 'write1'), 'at least', 1.25],
    ["One write in flight: CPU efficiency over bare ws'", against('ws', 'write1'), 'at least', 0.85],
    ["16 in flight: CPU efficiency over Socket.IO's", against('socket-io', 'write16'), 'at least', 3],
    ["16 in flight: CPU efficiency over bare ws'", against('ws', 'write16'), 'at least', 1.5],
    ["One push: CPU efficiency over Socket.IO's", against('socket-io', 'push'), 'at least', 1.15],
    ["Bursts of 10: CPU efficiency over Socket.IO's", against('socket-io', 'burst'), 'at least', 5],
    ["Heap for an idle connection, over Socket.IO's", overSocketIo('idle', 'heap'), 'at most', 0.8],
    ['CPU with 1,000 routes, over that with 10', own('routes1000') / own('routes10'), 'at most', 1.1],
    ['Runs of the route for a write that 1,000 watchers see', own('watch', 'runs'), 'at most', 1],
    ['CPU for that write, over one push to them', own('watch') / own('push'), 'at most', 2],
    ['CPU for a delivery with 10,000 connections, over 1,000', own('push10000') / own('push'), 'at most', 1.25],
  ]);
}
