import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, mkdtempSync, realpathSync, rmSync, type Stats } from 'node:fs';
import { type AddressInfo, connect, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../../../base/setup-error.ts';
import { systemCode } from '../errors.ts';
import { MECHANISM, USER } from './scram.ts';

const DATABASE: string = 'sparkgap';

export async function listenOnLoopback(server: Server, port: number, secret: string): Promise<string> {
  try {
    await once(server.listen({ host: '127.0.0.1', port, exclusive: true }), 'listening');
  } catch (error) {
    const cause: string = systemCode(error) === 'EADDRINUSE' ? 'it is in use' : String(systemCode(error));
    throw new SetupError(`The embedded database cannot listen on port ${port}: ${cause}. Choose another port.`);
  }
  const address = server.address() as AddressInfo;
  return `mongodb://${USER}:${secret}@127.0.0.1:${address.port}/${DATABASE}?authMechanism=${MECHANISM}`;
}

/**
 * Listens beside the data if that path suits a socket, and otherwise in a private temporary folder. The caller holds
 * the store's lock, or two processes could each find a file stale and one remove the other's new socket.
 */
export async function listenOnSocket(server: Server, folder: string): Promise<string> {
  // Some shared and network file systems cannot hold a socket at all.
  const beside: string | undefined = suits(folder, 0)
    ? await listenIn(server, folder).catch(() => undefined)
    : undefined;
  const path: string = beside ?? (await listenIn(server, temporaryFolder(folder)));
  return `mongodb://${encodeURIComponent(path)}/${DATABASE}`;
}

/** A socket's path holds about 104 bytes, and the driver decodes it more than once, so it must be short and plain. */
function suits(folder: string, extra: number): boolean {
  return /^[\w./-]+$/.test(folder) && folder.length + extra <= 85;
}

function temporaryFolder(dataFolder: string): string {
  const name: string = `sparkgap-${createHash('sha256').update(realpathSync(dataFolder)).digest('hex').slice(0, 16)}`;
  const folder: string = join(suits(tmpdir(), name.length + 8) ? tmpdir() : '/tmp', name);
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  }
  // The name is predictable, to keep the URL stable, so another user may have got there first.
  const stats: Stats = lstatSync(folder);
  const ours: boolean = stats.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0;
  return ours ? folder : mkdtempSync(`${folder}-`);
}

/** Takes the first of db-1.sock, db-2.sock… that no live process answers on. */
async function listenIn(server: Server, folder: string): Promise<string> {
  for (let slot = 1; ; slot++) {
    const path: string = join(folder, `db-${slot}.sock`);
    if (await isLive(path)) continue;
    rmSync(path, { force: true });
    await once(server.listen({ path, exclusive: true }), 'listening');
    chmodSync(path, 0o600);
    return path;
  }
}

async function isLive(path: string): Promise<boolean> {
  const probe: Socket = connect(path);
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    // EAGAIN is a live server whose backlog is full.
    return systemCode(error) === 'EAGAIN';
  } finally {
    probe.destroy();
  }
}
