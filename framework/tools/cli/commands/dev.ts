import { requireApp } from '../app-folder.ts';
import type { Invocation } from '../command.ts';
import { ServerProcess } from '../dev/server-process.ts';
import { exit } from '../exit.ts';
import { stopSignal } from '../stop-signal.ts';

/** `sparkgap dev`: runs the app in a child process and follows the files, until it is asked to stop. */
export async function run({ root }: Invocation): Promise<void> {
  requireApp(root);
  process.env.NODE_ENV = 'development';
  const stopped = stopSignal();

  // The server takes longest to load, so it gets going before this process loads the bundler and the watcher.
  const first = new ServerProcess(root);
  const { Supervisor } = await import('../dev/supervisor.ts');
  const supervisor = new Supervisor(root, first);
  try {
    await Promise.race([stopped, supervisor.start().then(() => stopped)]);
  } finally {
    await supervisor.stop();
  }
  await exit(0);
}
