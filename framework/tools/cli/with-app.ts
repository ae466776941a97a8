import { announceMigration } from '../../data/migrations/at-start.ts';
import { announceChanges } from '../../features/live/local-changes.ts';
import type { Services } from '../../router/services.ts';
import { assemble } from '../../server/start.ts';
import { useApp } from './app-folder.ts';
import { exit } from './exit.ts';

/** Loads the app without listening, does one piece of work with it, and exits. Running servers hear of its writes. */
export async function withApp(
  root: string,
  work: (server: Services) => Promise<void>,
  { migrate = false } = {},
): Promise<void> {
  useApp(root);
  const stops: (() => unknown)[] = [];
  try {
    const { runtime, cluster, hasMigrated } = await assemble({ root }, stops, { migrate });
    await cluster.start();
    stops.push(announceChanges(runtime.services.settings));
    if (hasMigrated) announceMigration();
    await work(runtime.services);
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
  await exit(0);
}
