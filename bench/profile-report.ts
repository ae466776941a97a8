import { mkdirSync, writeFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { join, relative } from 'node:path';
import { OUT, ROOT } from './compile.ts';
import type { ThreadProfile } from './profiler.ts';

const SHOWN = { packages: 12, own: 30, total: 40 };
/** A thread that was busy for a smaller share of the time is not printed. */
const IDLE_THREAD = 0.01;

type Frame = Profiler.ProfileNode['callFrame'];
type Times = Map<string, number>;

const fileOf = ({ url }: Frame): string => url.replace(/^.*\/node_modules\/|^.*?\/(?=lib\/|\.out\/)/, '');
const nameOf = (frame: Frame): string =>
  `${frame.functionName || '(anonymous)'} ${frame.url && `${fileOf(frame)}:${frame.lineNumber + 1}`}`;

/** An npm package, or a folder of the framework. Native code counts for its caller's. */
function packageOf(frame: Frame, ofCaller: string | undefined): string {
  if (!frame.url) return ofCaller ?? frame.functionName;
  if (frame.url.startsWith('node:')) return 'node';
  const file = fileOf(frame);
  if (frame.url.includes('/node_modules/')) return /^(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? file;
  return file.split('/').slice(0, -1).slice(0, 3).join('/');
}

/** Microseconds by package, by function, and by function with all that it calls. */
function timesOf({ nodes, samples = [], timeDeltas = [] }: Profiler.Profile): Record<keyof typeof SHOWN, Times> {
  const times: ReturnType<typeof timesOf> = { packages: new Map(), own: new Map(), total: new Map() };
  const add = <Key>(to: Map<Key, number>, key: Key, time: number): unknown => to.set(key, (to.get(key) ?? 0) + time);
  const sampled = new Map<number, number>();
  for (const [index, id] of samples.entries()) add(sampled, id, timeDeltas[index] ?? 0);
  const byId = new Map(nodes.map((node) => [node.id, node]));

  function visit(id: number, callers: string[], ofCaller?: string): number {
    const { callFrame, children = [] } = byId.get(id) as Profiler.ProfileNode;
    // Starting the profiler shows in its own profile.
    if (callFrame.functionName === '(idle)' || callFrame.url.includes('/.out/profiler-')) return 0;
    const [name, owner, own] = [nameOf(callFrame), packageOf(callFrame, ofCaller), sampled.get(id) ?? 0];
    add(times.packages, owner, own);
    add(times.own, name, own);
    const total = children.reduce((sum, child) => sum + visit(child, [...callers, name], owner), own);
    // A function that calls itself counts once.
    if (!callers.includes(name)) add(times.total, name, total);
    return total;
  }

  for (const id of nodes[0]?.children ?? []) visit(id, []);
  return times;
}

/** Saves each busy thread's profile for a browser's developer tools, and prints where its time went. */
export function reportProfiles(title: string, profiles: ThreadProfile[], operations: number): void {
  const folder = join(OUT, 'profiles');
  mkdirSync(folder, { recursive: true });
  for (const { thread, profile } of profiles) {
    const times = timesOf(profile);
    const busy = [...times.own.values()].reduce((sum, time) => sum + time, 0);
    if (busy < IDLE_THREAD * (profile.endTime - profile.startTime)) continue;
    const file = join(folder, `${`${title} ${thread}`.replace(/\W+/g, '-')}.cpuprofile`);
    writeFileSync(file, JSON.stringify(profile));
    const each = (time: number): string => `${(time / operations).toFixed(1)} µs`;
    console.log(`\n${title}, ${thread}: busy for ${each(busy)} an operation. ${relative(ROOT, file)}`);
    const list = (heading: string, kind: keyof typeof SHOWN): void => {
      console.log(`  ${heading}`);
      for (const [name, time] of [...times[kind]].sort((a, b) => b[1] - a[1]).slice(0, SHOWN[kind]))
        console.log(`${each(time).padStart(14)} ${((100 * time) / busy).toFixed(1).padStart(5)}%  ${name}`);
    };
    list('Packages', 'packages');
    list('Functions, by their own time', 'own');
    list('Functions, with what they call', 'total');
  }
}
