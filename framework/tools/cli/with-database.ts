import type { mongo } from 'mongoose';
import { Cleanup } from '../../base/cleanup.ts';
import { SetupError } from '../../base/setup-error.ts';
import { appDatabase } from '../../data/migrations/at-start.ts';
import { loadContext } from '../../server/context.ts';
import { openDatabase, openStorage } from '../../server/storage.ts';
import { useApp } from './app-folder.ts';
import { exit } from './exit.ts';
import { stopSignal } from './stop-signal.ts';

/**
 * Does one piece of work on the app's database, and exits. Unlike `withApp` it loads no models, so it builds no index.
 * With `'write'`, running servers hear of its writes.
 */
export async function withDatabase(
  root: string,
  access: 'read' | 'write',
  work: (db: mongo.Db) => Promise<void>,
): Promise<void> {
  useApp(root);
  const cleanup = new Cleanup();
  await cleanup.after(async () => {
    const context = await loadContext({ root }, cleanup);
    if (access === 'read') {
      await openDatabase(context);
    } else {
      const { cluster, changes } = await openStorage(context);
      await cluster.start();
      cleanup.add(() => changes.notifyLocalServers());
    }
    await work(appDatabase());
  });
  await exit(0);
}

/** Runs work that must tidy up after Ctrl+C. A second Ctrl+C ends the process at once. */
export async function interruptible<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  void stopSignal().then(() => {
    console.error('Stopping at the next safe point…');
    controller.abort();
  });
  try {
    return await work(controller.signal);
  } catch (error) {
    throw error instanceof Error && error.name === 'AbortError' ? new SetupError('Interrupted.') : error;
  }
}
