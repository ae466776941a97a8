import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { cp, mkdir, mkdtemp, readFile, realpath, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ExecutionContext } from 'ava';
// Not from 'sparkgap/testing', which would load the whole server into a file that only launches processes.
import { testEnvironment } from '../../framework/tools/testing/environment.ts';
import { LOADER_FLAGS, QUICK_START_FLAGS } from './loader/flags.js';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

// Shorter than ava's timeout, so that a hung process fails its test with its output, and is not left running.
const DEADLINE_MS = 240_000;

const APP = [
  '.gitignore',
  'app',
  'bin',
  'client',
  'config',
  'public',
  'package.json',
  'rollup.config.mjs',
  'tsconfig.json',
];

/** A folder that is removed after the test, holding `files`. */
export async function tempFolder(t: ExecutionContext, files: Record<string, string> = {}): Promise<string> {
  const root = await realpath(await mkdtemp(join(tmpdir(), 'sparkgap-')));
  t.teardown(() => rm(root, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(root, name)), { recursive: true });
    await writeFile(join(root, name), text);
  }
  return root;
}

/** The variable that gives flags to a process, and to those that it starts. */
const withFlags = (flags: string[]) => ({ NODE_OPTIONS: flags.map((flag) => JSON.stringify(flag)).join(' ') });

const throughLoader = (script: string): string =>
  `await (await import(${JSON.stringify(new URL('loader/modules.js', import.meta.url))})).runText(${JSON.stringify(script)})`;

/**
 * Starts Node as `launchPlain` does, but for less CPU. The tests' loader takes the place of `--import=tsx`, and of tsx
 * under the `sparkgap` command of a checkout. `sparkgap start` and an installed package load their code as for a user.
 */
export function launch(t: ExecutionContext, args: string[], cwd: string, env: NodeJS.ProcessEnv = {}) {
  const [program = '', command] = args;
  // On several threads tsc repeats much of its work, for more than twice the CPU.
  if (/typescript.bin.tsc$/.test(program)) return launchPlain(t, [...args, '--singleThreaded'], cwd, env);

  const isCommand = /^(?!.*node_modules).*bin.sparkgap\.js$/.test(program) && command !== 'start';
  if (!isCommand && !args.includes('--import=tsx')) {
    return launchPlain(t, args, cwd, { ...withFlags(QUICK_START_FLAGS), ...env });
  }
  const rest = args
    .map((arg, index) => (args[index - 1] === '-e' ? throughLoader(arg) : arg))
    .filter((arg) => arg !== '--import=tsx');
  return launchPlain(t, rest, cwd, { ...withFlags(LOADER_FLAGS), ...env });
}

/** Starts Node in a process that is stopped with the test, and gathers its output. */
export function launchPlain(t: ExecutionContext, args: string[], cwd: string, env: NodeJS.ProcessEnv = {}) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env }, timeout: DEADLINE_MS });
  const output = { stdout: '', stderr: '' };
  const read = { stdout: 0, stderr: 0 };
  const changes = new EventEmitter();
  let over = false;
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => {
      output[name] += text;
      changes.emit('change');
    });
  }
  // Descendants inherit the pipes, so 'close' comes only when the last of them is gone too.
  const closed = once(child, 'close').then(([code]) => {
    over = true;
    changes.emit('change');
    return code as number | null;
  });
  t.teardown(async () => {
    child.kill();
    await closed;
  });

  /** Waits for `pattern` in what the process prints after the previous match on that stream. */
  async function prints(pattern: RegExp, name: keyof typeof output = 'stdout'): Promise<RegExpExecArray> {
    for (;;) {
      const match = pattern.exec(output[name].slice(read[name]));
      if (match) {
        read[name] += match.index + match[0].length;
        return match;
      }
      if (over) throw new Error(`The process ended without printing ${pattern}:\n${output.stdout}${output.stderr}`);
      await once(changes, 'change');
    }
  }

  const url = async (): Promise<string> => (await prints(/is running at (\S+)\n/))[1] as string;
  return { child, output, closed, prints, url };
}

/** A copy of this repository's app that a test may edit, with a throw-away database. The framework is only linked. */
export async function copyApp(t: ExecutionContext) {
  const root = await tempFolder(t);
  const filter = (path: string): boolean => path !== join(CHECKOUT, 'public', 'dist');
  for (const name of APP) {
    await cp(join(CHECKOUT, name), join(root, name), { recursive: true, filter });
  }
  for (const name of ['framework', 'node_modules']) await symlink(join(CHECKOUT, name), join(root, name), 'junction');
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);

  return {
    root,
    env,
    sparkgap: (command: string, extra: NodeJS.ProcessEnv = {}) =>
      launch(t, [join(root, 'bin', 'sparkgap.js'), ...command.split(' ')], root, {
        ...env,
        NODE_ENV: undefined,
        ...extra,
      }),
    /** For a test that opens no page: the sample's client takes seconds to bundle and minify. */
    shrinkClient: (code = 'console.log("small");') => writeFile(join(root, 'client/main.ts'), code),
    read: (name: string) => readFile(join(root, name), 'utf8'),
    async save(name: string, text: string): Promise<void> {
      await mkdir(dirname(join(root, name)), { recursive: true });
      await writeFile(join(root, name), text);
    },
  };
}
