// The process in which `sparkgap dev` runs the app. It loads the framework at once, and the app only when told to.
import { Worker } from 'node:worker_threads';
// The app imports these two, and a spare process has the time to load them.
import '../../../index.ts';
import '../../../client/ui/index.ts';
import { loadSettings } from '../../../base/settings/load.ts';
import { SetupError } from '../../../base/setup-error.ts';
import { type Server, startWithAssets } from '../../../server/start.ts';
import { describeError, exit } from '../exit.ts';
import { developmentAssets } from './development.ts';
import {
  type Address,
  type DatabaseReply,
  type DatabaseRequest,
  GRACE_MS,
  type StartMessage,
  type StartOutcome,
} from './messages.ts';

// If the supervisor is killed while app code spins or a close hangs, only another thread can end this process.
const WATCHDOG = `
  const { supervisor, grace } = require('node:worker_threads').workerData;
  setInterval(() => {
    if (process.ppid !== supervisor) setTimeout(() => process.kill(process.pid, 'SIGKILL'), grace);
  }, 250);`;

let starting: Promise<Server | undefined> | undefined;
let stopping: Promise<void> | undefined;

async function start({ lastPort }: StartMessage): Promise<Server | undefined> {
  const root = process.cwd();
  let address: Address | undefined;
  try {
    const { host, port, basePath, mongoUrl, dataDir } = await loadSettings(root);
    address = { host, port: port || lastPort || 0, basePath };
    if (port === 0) process.env.PORT = String(address.port);
    const settings = { mongoUrl: mongoUrl ?? (await databaseUrl(dataDir)) };
    const server = await startWithAssets({ root, settings }, developmentAssets);
    address.port ||= Number(new URL(server.url).port);
    report({ type: 'listening', url: server.url + basePath, address });
    return server;
  } catch (error) {
    report({ type: 'failed', reason: describeError(error), setup: error instanceof SetupError, address });
    return undefined;
  }
}

function databaseUrl(dataDir: string): Promise<string> {
  return new Promise((resolve, reject) => {
    process.on('message', (reply: DatabaseReply) => {
      if (reply.type !== 'database') return;
      if ('url' in reply) resolve(reply.url);
      else reject(new SetupError(reply.fault));
    });
    process.once('disconnect', () => reject(new Error('The server was stopped while it started.')));
    report({ type: 'database', dataDir });
  });
}

function report(outcome: StartOutcome | DatabaseRequest): void {
  // The callback swallows the error of a closed channel, on which this process is stopping anyway.
  process.send?.(outcome, () => {});
}

function stop(): void {
  stopping ??= (async () => {
    await (await starting)?.close();
    await exit(0);
  })();
}

new Worker(WATCHDOG, { eval: true, execArgv: [], workerData: { supervisor: process.ppid, grace: GRACE_MS } }).unref();

process.on('message', (message: StartMessage) => {
  if (message.type === 'start' && !stopping) starting ??= start(message);
});
// The channel closes both when the supervisor asks for a stop and when it dies, on every platform.
process.on('disconnect', stop);
process.on('SIGINT', stop);
process.on('SIGTERM', stop);
if (!process.connected) stop();
