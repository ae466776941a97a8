import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { ThreadProfile } from './profiler.ts';

/** Further flags for Node, such as `--cpu-prof`. */
const FLAGS = process.env.BENCH_NODE_FLAGS?.split(' ') ?? [];

export type Commands = Record<string, (argument: never) => unknown>;

export interface Child<Own extends Commands> {
  call<Name extends keyof Own>(
    name: Name,
    argument?: Parameters<Own[Name]>[0],
  ): Promise<Awaited<ReturnType<Own[Name]>>>;
  startProfiling(): Promise<void>;
  stopProfiling(): Promise<ThreadProfile[]>;
  stop(signal?: 'SIGKILL'): Promise<void>;
}

/** Starts one of the compiled scripts in its own process, and calls its commands one at a time. */
export async function startChild<Own extends Commands>(script: string, ...values: string[]): Promise<Child<Own>> {
  const child = fork(new URL(`./.out/${script}`, import.meta.url), values, {
    execArgv: ['--expose-gc', ...FLAGS],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const died = exited.then(([code]) => Promise.reject(new Error(`${script} ${values.join(' ')} exited with ${code}`)));
  died.catch(() => undefined);
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0].result;
  await answer();
  const call = (name: PropertyKey, argument?: unknown) => {
    child.send({ name, argument });
    return answer();
  };
  return {
    call,
    startProfiling: () => call('startProfiling'),
    stopProfiling: () => call('stopProfiling'),
    async stop(signal) {
      if (signal) child.kill(signal);
      else if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** The child's side. It ends with its parent. */
export function obey<Own extends Commands>(commands: Own): Own {
  const all: Commands = {
    ...commands,
    async startProfiling() {
      all.stopProfiling = await (await import('./profiler.ts')).startProfiling();
    },
  };
  process.on('message', async ({ name, argument }: { name: string; argument: never }) => {
    process.send?.({ result: await all[name]?.(argument) });
  });
  process.on('disconnect', () => process.exit());
  process.send?.({});
  return commands;
}
