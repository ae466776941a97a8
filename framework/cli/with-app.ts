import { announceChanges } from '../live/local-changes.ts';
import { assemble } from '../server.ts';
import type { Services } from '../services.ts';
import { requireApp } from './app-folder.ts';
import { exit } from './exit.ts';

/** Loads the app without listening, does one piece of work with it, and exits. Running servers hear of its writes. */
export async function withApp(root: string, work: (server: Services) => Promise<void>): Promise<void> {
  requireApp(root);
  const stops: (() => unknown)[] = [];
  try {
    const { runtime, cluster } = await assemble({ root }, stops);
    await cluster.start();
    stops.push(announceChanges(runtime.services.settings));
    await work(runtime.services);
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
  await exit(0);
}
