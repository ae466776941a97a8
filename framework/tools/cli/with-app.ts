import { Cleanup } from '../../base/cleanup.ts';
import { announceMigration } from '../../data/migrations/at-start.ts';
import type { Services } from '../../router/services.ts';
import { assemble } from '../../server/assemble.ts';
import { useApp } from './app-folder.ts';
import { exit } from './exit.ts';

/** Loads the app without listening, does one piece of work with it, and exits. Running servers hear of its writes. */
export async function withApp(
  root: string,
  work: (server: Services) => Promise<void>,
  { migrate = false } = {},
): Promise<void> {
  useApp(root);
  const cleanup = new Cleanup();
  await cleanup.after(async () => {
    const { services, cluster, changes, hasMigrated } = await assemble({ root }, cleanup, { migrate });
    await cluster.start();
    cleanup.add(() => changes.notifyLocalServers());
    if (hasMigrated) announceMigration();
    await work(services);
  });
  await exit(0);
}
