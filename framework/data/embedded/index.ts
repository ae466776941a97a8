import { Worker } from 'node:worker_threads';
import { SetupError } from '../../base/setup-error.ts';
import type { Reader } from './direct/reader.ts';
import { Writer } from './direct/writer.ts';
import type { DirectPath, EmbeddedDatabase, EmbeddedOptions, StartReport } from './types.ts';

/**
 * Starts the embedded database in a worker thread. If that thread dies later, the error is thrown on this one,
 * uncaught: an app without its database should stop rather than leave every request waiting.
 *
 * @example
 * const database = await startEmbeddedDatabase({ dataDir: '.data' });
 * await mongoose.connect(database.url);
 * // …
 * await mongoose.disconnect();
 * await database.close();
 */
export async function startEmbeddedDatabase({ dataDir, port }: EmbeddedOptions): Promise<EmbeddedDatabase> {
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65_535)) {
    throw new SetupError(`The embedded database's port must be a whole number from 0 to 65535, not ${port}.`);
  }
  const worker = spawn({ dataDir, port });
  let state: 'starting' | 'running' | 'stopping' = 'starting';
  let cause: Error | undefined;
  worker.on('error', (error: Error) => {
    cause = error;
  });
  const stoppedError = (): Error =>
    new Error(`The embedded database stopped unexpectedly: ${cause?.message ?? 'its thread ended'}`, { cause });
  const exited = new Promise<undefined>((resolve) => {
    worker.once('exit', () => {
      resolve(undefined);
      if (state !== 'running') return;
      state = 'stopping';
      throw stoppedError();
    });
  });
  const reported = new Promise<StartReport>((resolve) => {
    worker.once('message', (report: StartReport) => {
      if ('url' in report) state = 'running';
      resolve(report);
    });
  });

  const report = await Promise.race([reported, exited]);
  if (!report) throw stoppedError();
  if ('fault' in report) {
    await exited;
    throw new SetupError(report.fault);
  }
  const writer = new Writer(worker);
  void exited.then(() => writer.abandon(stoppedError()));
  let reading: Promise<Reader> | undefined;
  let closing: Promise<void> | undefined;
  return {
    url: report.url,
    async direct(): Promise<DirectPath> {
      // Imported only now, so that an app on MongoDB loads neither lmdb nor the engine.
      reading ??= import('./direct/reader.ts').then(({ Reader }) => new Reader(report.file));
      const reader = await reading;
      return {
        get isOpen() {
          return state === 'running';
        },
        refresh: () => reader.refresh(),
        read: (command) => reader.read(command),
        write: (command) => writer.write(command),
      };
    },
    async close(): Promise<void> {
      state = 'stopping';
      writer.send();
      worker.postMessage('close');
      // The reader goes last, since lmdb frees its views of the file only for the thread that closes last.
      closing ??= exited.then(() =>
        reading?.then(
          (reader) => reader.close(),
          () => undefined,
        ),
      );
      await closing;
      if (cause) throw stoppedError();
    },
  };
}

/**
 * Starts the thread without the parent's Node flags: on Node 20 a loader does not reach a worker, and some flags, such
 * as --eval, break one.
 */
function spawn(workerData: EmbeddedOptions): Worker {
  const fromSource = new URL(import.meta.url).pathname.endsWith('.ts');
  const entry = new URL(fromSource ? './worker.ts' : './worker.js', import.meta.url);
  if (!fromSource) return new Worker(entry, { workerData, execArgv: [] });
  const loader = import.meta.resolve('tsx/esm/api');
  const bootstrap = `import(${JSON.stringify(loader)}).then((tsx) => {
    tsx.register({ tsconfig: false });
    return import(${JSON.stringify(entry.href)});
  });`;
  return new Worker(bootstrap, { eval: true, workerData, execArgv: [] });
}
