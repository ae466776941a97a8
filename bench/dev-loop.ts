import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile, cp, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { ROOT } from './compile.ts';
import { type Figures, temporaryFolder } from './rig.ts';

const COPIED = [
  'app',
  'bin',
  'client',
  'config',
  'public',
  'scripts',
  'package.json',
  'package-lock.json',
  'rollup.config.mjs',
  'tsconfig.json',
];
/** A person does not save again sooner, and by then the next server is loaded and waiting. */
const PAUSE = 3000;

/** The page names the version of the app that it came from, and an open one reloads when that changes. */
async function versionAt(url: string): Promise<string | undefined> {
  const response = await fetch(url).catch(() => undefined);
  return response?.ok ? /reload\.js\?version=([\w-]+)/.exec(await response.text())?.[1] : undefined;
}

/** Times `npm run start-dev` in a copy of the sample, to its first page and from a save to the next. */
export async function devLoop(): Promise<Figures> {
  const root = await temporaryFolder();
  for (const name of COPIED) await cp(join(ROOT, name), join(root, name), { recursive: true });
  for (const name of ['framework', 'generators', 'node_modules'])
    await symlink(join(ROOT, name), join(root, name), 'junction');
  const began = performance.now();
  const env = { ...process.env, PORT: '0', LOG_LEVEL: 'error' };
  const dev = spawn('npm', ['run', 'start-dev'], {
    cwd: root,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 120_000,
  });
  const closed = once(dev, 'close');
  try {
    let url = '';
    for await (const line of createInterface(dev.stdout)) {
      url = /running at (\S+)/.exec(line)?.[1] ?? '';
      if (url) break;
    }
    dev.stdout.resume();
    if (!(await versionAt(url))) throw new Error('npm run start-dev served no page');
    const start = (performance.now() - began) / 1000;
    const save = async (file: string): Promise<number> => {
      await setTimeout(PAUSE);
      const before = await versionAt(url);
      const saved = performance.now();
      await appendFile(join(root, file), "console.assert(true, 'saved');\n");
      while (((await versionAt(url)) ?? before) === before && dev.exitCode === null) await setTimeout(50);
      return (performance.now() - saved) / 1000;
    };
    return {
      start,
      client: await save('client/pages/home.ts'),
      server: await save('app/controllers/articles.controller.ts'),
    };
  } finally {
    dev.kill();
    await closed;
    await rm(root, { recursive: true, force: true, maxRetries: 3 });
  }
}
