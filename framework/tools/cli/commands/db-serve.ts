import { loadSettings } from '../../../base/settings/load.ts';
import { SetupError } from '../../../base/setup-error.ts';
import { startEmbeddedDatabase } from '../../../data/embedded/index.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';
import { stopSignal } from '../stop-signal.ts';

/** `sparkgap db serve`: the embedded database of DATA_DIR, for several nodes on this machine to share. */
export async function run({ root, flags: { port = '0' } }: Invocation): Promise<void> {
  if (!/^\d+$/.test(String(port))) throw new SetupError(`--port must be a whole number, not ${JSON.stringify(port)}.`);
  const stopped = stopSignal();
  const { dataDir } = await loadSettings(root);
  const database = await startEmbeddedDatabase({ dataDir, port: Number(port) });
  console.log(database.url);
  console.error('Give that URL to each node as MONGO_URL. It holds a secret.');
  await stopped;
  await database.close();
  await exit(0);
}
