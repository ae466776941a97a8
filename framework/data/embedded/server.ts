import { createServer, type Server } from 'node:net';
import { dirname, join } from 'node:path';
import { Engine } from './commands/engine.ts';
import { prepareFolder, readSecret, syncFolder } from './folder.ts';
import { Store } from './storage/store.ts';
import type { EmbeddedDatabase, EmbeddedOptions } from './types.ts';
import { Connection } from './wire/connection.ts';
import { listenOnLoopback, listenOnSocket } from './wire/listen.ts';
import { type Credentials, deriveCredentials } from './wire/scram.ts';

/** How long closing waits for a client that does not read its last reply. */
const CLOSE_GRACE_MS: number = 2000;

/** Wires the store, the engine and the listener together, on the calling thread. */
export async function startServer({ dataDir, port }: EmbeddedOptions): Promise<EmbeddedDatabase> {
  const folder: string = prepareFolder(dataDir);
  const secret: string | undefined =
    port !== undefined || process.platform === 'win32' ? readSecret(folder) : undefined;
  const credentials: Credentials | undefined = secret === undefined ? undefined : deriveCredentials(secret);
  const store: Store = new Store(join(folder, 'data.mdb'));
  const engine: Engine = new Engine(store);
  const connections: Map<Connection, Promise<unknown>> = new Map();
  const server: Server = createServer({ noDelay: true }, (socket) => {
    const connection: Connection = new Connection(socket, (command) => engine.run(command), credentials);
    connections.set(
      connection,
      connection.serve().then(() => connections.delete(connection)),
    );
  });

  async function close(): Promise<void> {
    server.close();
    engine.stop();
    for (const connection of connections.keys()) connection.close();
    const timer: NodeJS.Timeout = setTimeout(() => {
      for (const connection of connections.keys()) connection.destroy();
    }, CLOSE_GRACE_MS);
    await Promise.all(connections.values());
    clearTimeout(timer);
    await store.close();
  }

  try {
    for (const path of [folder, dirname(folder)]) syncFolder(path);
    const url: string = await (secret === undefined
      ? store.lock(() => listenOnSocket(server, folder))
      : listenOnLoopback(server, port ?? 0, secret));
    engine.start();
    return { url, close };
  } catch (error) {
    await close();
    throw error;
  }
}
