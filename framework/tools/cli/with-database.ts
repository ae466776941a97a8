import type { mongo } from 'mongoose';
import { systemClock } from '../../base/clock.ts';
import { chooseBackend } from '../../base/cluster/choose.ts';
import { Cluster } from '../../base/cluster/cluster.ts';
import { createLog } from '../../base/log.ts';
import { loadSettings } from '../../base/settings/load.ts';
import { SetupError } from '../../base/setup-error.ts';
import { driverTap } from '../../data/changes/driver-tap.ts';
import { connectDatabase } from '../../data/connect.ts';
import { appDatabase } from '../../data/migrations/at-start.ts';
import { queryCacheSlot } from '../../features/cache/query-method.ts';
import { shareWrites } from '../../features/cache/writes.ts';
import { Dependencies } from '../../features/live/dependencies.ts';
import { announceChanges } from '../../features/live/local-changes.ts';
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
  const settings = await loadSettings(root);
  const log = createLog(settings);
  // A migration may call code that marks its queries as cached.
  queryCacheSlot();
  const database = await connectDatabase(settings, log);
  const stops: (() => unknown)[] = [database.close];
  try {
    if (access === 'write') {
      const cluster = new Cluster(await chooseBackend(settings, log), systemClock, log);
      const dependencies = new Dependencies(driverTap(), cluster, log);
      stops.push(
        () => cluster.close(),
        () => dependencies.close(),
        shareWrites(driverTap(), cluster),
        announceChanges(settings),
      );
      await cluster.start();
    }
    await work(appDatabase());
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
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
