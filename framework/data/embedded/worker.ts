import { parentPort, workerData } from 'node:worker_threads';
import { SetupError } from '../../base/setup-error.ts';
import { serveDatabase } from './server.ts';
import type { EmbeddedOptions, StartReport } from './types.ts';

const options: EmbeddedOptions = workerData;
const report = (message: StartReport): void => parentPort?.postMessage(message);

try {
  const database = await serveDatabase(options);
  // The only message from the main thread asks to close. The thread then ends because nothing keeps it alive.
  parentPort?.once('message', () => database.close());
  report({ url: database.url });
} catch (error) {
  const { message } = error as Error;
  const fault = `The embedded database cannot open ${options.dataDir}: ${message}. Check DATA_DIR.`;
  report({ fault: error instanceof SetupError ? message : fault });
}
