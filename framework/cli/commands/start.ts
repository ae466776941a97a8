import { bundleClient } from '../../build/bundle.ts';
import { writeDist } from '../../build/dist.ts';
import { startServer } from '../../server.ts';
import { requireApp } from '../app-folder.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';
import { stopSignal } from '../stop-signal.ts';

/** `sparkgap start`: bundles the client into public/dist, and serves the app until it is asked to stop. */
export async function run({ root }: Invocation): Promise<void> {
  requireApp(root);
  process.env.NODE_ENV ||= 'production';
  await writeDist(root, await bundleClient(root));

  // Listen before the start, so that a signal during it still closes the database in good order.
  const stopped = stopSignal();
  const server = await startServer({ root });
  console.log(`Sparkgap is running at ${server.url}`);
  await stopped;
  await server.close();
  await exit(0);
}
