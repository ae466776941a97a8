import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { type Child, type Commands, startChild } from './child.ts';
import { reportProfiles } from './profile-report.ts';
import type { commands as server } from './server.ts';
import type { Tally } from './timed.ts';

/** Longer than any peer's client waits before acknowledging, so that the connections are idle. */
export const SETTLE = 2500;
/** A server is quiet once it has used less CPU than this, in µs, in that many milliseconds. */
const QUIET = { cpu: 3000, within: 100, tries: 600 };

/** Figures by name, such as `cpu` in µs for each operation. */
export type Figures = Record<string, number>;

/** One side's turn at a part of the benchmark. */
export interface Turn {
  /** The side's name, for the heading of a profile. */
  side: string;
  profiles: boolean;
  /** Whether any of these rows is to be measured. */
  wants(...rows: string[]): boolean;
  record(row: string, figures: Figures): void;
}

interface Setup {
  /** The module that serves, and the script that makes the load, with its argument. */
  server: string;
  load: [script: string, ...values: string[]];
  options?: { redisUrl?: string; [name: string]: unknown };
  /** Fills the data folder before the server starts. */
  prepare?(dataDir: string): Promise<void>;
}

interface Stretch {
  /** In seconds. */
  warmUp?: number;
  seconds?: number;
  /** Waits at both ends until the server is quiet, for work that goes on after the clients have their answer. */
  untilQuiet?: boolean;
}

export interface Rig<Load extends Commands> {
  load: Child<Load>;
  server: Child<typeof server>;
  urls: string[];
  /** Records the row, if it is wanted: the servers' usage for each operation of `work`. */
  measure(row: string, work: (seconds: number) => Promise<Tally>, stretch?: Stretch): Promise<void>;
}

export const temporaryFolder = (): Promise<string> => mkdtemp(join(tmpdir(), 'sparkgap-bench-'));

/** A server, or two on one Redis, and a process for its clients. */
export async function withRig<Load extends Commands>(
  turn: Turn,
  setup: Setup,
  use: (rig: Rig<Load>) => Promise<unknown>,
): Promise<void> {
  const dataDir = await temporaryFolder();
  const [load, ...servers] = await Promise.all([
    startChild<Load>(...setup.load),
    ...Array.from({ length: setup.options?.redisUrl ? 2 : 1 }, () =>
      startChild<typeof server>('server.js', setup.server),
    ),
  ]);
  const children = [load, ...servers];

  async function usage(): Promise<Figures> {
    const sums: Figures = {};
    for (const each of await Promise.all(servers.map((child) => child.call('usage'))))
      for (const [name, value] of Object.entries(each)) sums[name] = (sums[name] ?? 0) + value;
    return sums;
  }

  async function usageOnceQuiet(): Promise<Figures> {
    let last = await usage();
    for (let tries = 0; tries < QUIET.tries; tries++) {
      await setTimeout(QUIET.within);
      const now = await usage();
      if (Number(now.cpu) - Number(last.cpu) < QUIET.cpu) return last;
      last = now;
    }
    throw new Error(`${setup.server} stays busy without any load`);
  }

  const measure: Rig<Load>['measure'] = async (row, work, { warmUp = 1, seconds = 1.5, untilQuiet } = {}) => {
    if (!turn.wants(row)) return;
    // The profiler itself keeps a server from being quiet.
    const read = untilQuiet && !turn.profiles ? usageOnceQuiet : usage;
    const profiled = turn.profiles ? children : [];
    if (warmUp > 0) await work(warmUp);
    for (const child of profiled) await child.startProfiling();
    const before = await read();
    const { operations, seconds: elapsed, ...latencies } = await work(seconds);
    const after = await read();
    const profiles = await Promise.all(profiled.map((child) => child.stopProfiling()));
    for (const [index, threads] of profiles.entries())
      reportProfiles(`${turn.side}, ${row}, ${['clients', 'server', 'second server'][index]}`, threads, operations);
    const each = Object.entries(after).map(([name, value]) => [name, (value - Number(before[name])) / operations]);
    turn.record(row, { ...latencies, ...Object.fromEntries(each), rate: operations / elapsed });
  };

  try {
    await setup.prepare?.(dataDir);
    const urls: string[] = [];
    for (const each of servers) urls.push(await each.call('serve', { ...setup.options, dataDir }));
    await use({ load, server: servers[0] as Child<typeof server>, urls, measure });
  } finally {
    await Promise.all(children.map((each) => each.stop()));
    await rm(dataDir, { recursive: true, force: true });
  }
}
