import { hash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { type AddressInfo, connect, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../../../base/setup-error.ts';
import { systemCode } from '../errors.ts';
import { MECHANISM, USER } from './scram.ts';

const DATABASE = 'sparkgap';

export async function listenOnLoopback(server: Server, port: number, secret: string): Promise<string> {
  try {
    await once(server.listen({ host: '127.0.0.1', port, exclusive: true }), 'listening');
  } catch (error) {
    const cause = systemCode(error) === 'EADDRINUSE' ? 'it is in use' : String(systemCode(error));
    throw new SetupError(`The embedded database cannot listen on port ${port}: ${cause}. Choose another port.`);
  }
  const address = server.address() as AddressInfo;
  return `mongodb://${USER}:${secret}@127.0.0.1:${address.port}/${DATABASE}?authMechanism=${MECHANISM}`;
}

/**
 * Listens on a socket file in the data's folder if that path is usable, and otherwise in a private temporary folder.
 * The caller must hold the store's lock. Otherwise two processes could find the same file stale, and one could remove
 * the other's new socket.
 */
export async function listenOnSocket(server: Server, folder: string): Promise<string> {
  // Some shared and network file systems cannot hold a socket at all.
  const beside = fitsSocketPath(folder, 0) ? await listenIn(server, folder).catch(() => undefined) : undefined;
  const path = beside ?? (await listenIn(server, temporaryFolder(folder)));
  return `mongodb://${encodeURIComponent(path)}/${DATABASE}`;
}

/** A socket's path holds about 104 bytes, and the driver decodes it more than once, so it must be short and plain. */
function fitsSocketPath(folder: string, extra: number): boolean {
  return /^[\w./-]+$/.test(folder) && folder.length + extra <= 85;
}

function temporaryFolder(dataFolder: string): string {
  const name = `sparkgap-${hash('sha256', realpathSync(dataFolder)).slice(0, 16)}`;
  const folder = join(fitsSocketPath(tmpdir(), name.length + 8) ? tmpdir() : '/tmp', name);
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  }
  // The name is predictable, to keep the URL stable, so another user may have created the folder first.
  const stats = lstatSync(folder);
  const ours = stats.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0;
  return ours ? folder : mkdtempSync(`${folder}-`);
}

/** Takes the first of db-1.sock, db-2.sock… that no live process answers on. */
async function listenIn(server: Server, folder: string): Promise<string> {
  for (let slot = 1; ; slot++) {
    const path = join(folder, `db-${slot}.sock`);
    if (await isLive(path)) continue;
    rmSync(path, { force: true });
    await once(server.listen({ path, exclusive: true }), 'listening');
    chmodSync(path, 0o600);
    return path;
  }
}

async function isLive(path: string): Promise<boolean> {
  const probe = connect(path);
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
