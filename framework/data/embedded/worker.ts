import { parentPort, workerData } from 'node:worker_threads';
import { SetupError } from '../../base/setup-error.ts';
import { type Batch, pack, unpack } from './direct/batches.ts';
import { serveDatabase } from './server.ts';
import type { EmbeddedOptions, StartReport } from './types.ts';

const options: EmbeddedOptions = workerData;
const report = (message: StartReport): void => parentPort?.postMessage(message);

try {
  const database = await serveDatabase(options);
  const answer = async (batch: Batch): Promise<void> => {
    const replies = pack(batch.id, await Promise.all(unpack(batch).map(database.answer)));
    parentPort?.postMessage(replies, [replies.bytes.buffer]);
  };
  parentPort?.on('message', function receive(message: Batch | 'close') {
    if (message !== 'close') return answer(message);
    // The thread then ends because nothing keeps it alive.
    parentPort?.off('message', receive);
    return database.close();
  });
  report({ url: database.url, file: database.file });
} catch (error) {
  const { message } = error as Error;
  const fault = `The embedded database cannot open ${options.dataDir}: ${message}. Check DATA_DIR.`;
  report({ fault: error instanceof SetupError ? message : fault });
}
