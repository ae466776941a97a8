import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { decode, encode } from './bson/codec.ts';
import { Engine } from './commands/engine.ts';
import { failure, success } from './commands/replies.ts';
import { prepareFolder, readSecret, syncFolder } from './folder.ts';
import { Store } from './storage/store.ts';
import type { EmbeddedDatabase, EmbeddedOptions } from './types.ts';
import { Connection } from './wire/connection.ts';
import { listenOnLoopback, listenOnSocket } from './wire/listen.ts';
import { deriveCredentials } from './wire/scram.ts';

/** How long closing waits for a client that does not read its last reply. */
const CLOSE_GRACE_MS = 2000;

export interface ServedDatabase extends Pick<EmbeddedDatabase, 'url' | 'close'> {
  /** The path of LMDB's file. */
  file: string;
  /** Runs a command that came by no connection. A failure is a reply too. */
  answer(command: Buffer): Promise<Buffer>;
}

/** Wires the store, the engine and the listener together, on the calling thread. */
export async function serveDatabase({ dataDir, port }: EmbeddedOptions): Promise<ServedDatabase> {
  const folder = prepareFolder(dataDir);
  const secret = port !== undefined || process.platform === 'win32' ? readSecret(folder) : undefined;
  const credentials = secret === undefined ? undefined : deriveCredentials(secret);
  const file = join(folder, 'data.mdb');
  const store = new Store(file);
  const engine = new Engine(store);
  const connections = new Map<Connection, Promise<unknown>>();
  const server = createServer({ noDelay: true }, (socket) => {
    const connection = new Connection(socket, (command) => engine.run(command), credentials);
    const ended = connection.serve().then(() => connections.delete(connection));
    connections.set(connection, ended);
  });

  async function answer(command: Buffer): Promise<Buffer> {
    try {
      return encode(success(await engine.run(decode(command))));
    } catch (error) {
      return encode(failure(error));
    }
  }

  async function close(): Promise<void> {
    server.close();
    engine.stop();
    for (const connection of connections.keys()) connection.close();
    const timer = setTimeout(() => {
      for (const connection of connections.keys()) connection.destroy();
    }, CLOSE_GRACE_MS);
    await Promise.all(connections.values());
    clearTimeout(timer);
    await store.close();
  }

  try {
    for (const path of [folder, dirname(folder)]) syncFolder(path);
    const url = await (secret === undefined
      ? store.lock(() => listenOnSocket(server, folder))
      : listenOnLoopback(server, port ?? 0, secret));
    engine.start();
    return { url, file, answer, close };
  } catch (error) {
    await close();
    throw error;
  }
}
