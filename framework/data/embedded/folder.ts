import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  closeSync,
  existsSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { systemCode } from './errors.ts';

const FORMAT = 1;

/** Makes the database's folder, or checks the format of an existing one before anything in it is touched. */
export function prepareFolder(dataDir: string): string {
  const folder = resolve(dataDir, 'db');
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const path = join(folder, 'FORMAT');
  const format = readOrCreate(path, String(FORMAT));
  if (Number(format) > FORMAT) {
    throw new SetupError(
      `The database in ${folder} has format ${format}, and this Sparkgap reads format ${FORMAT}. Upgrade Sparkgap.`,
    );
  }
  if (format !== String(FORMAT))
    throw new SetupError(`${path} does not hold a format version. Restore it from a backup.`);
  chmodSync(folder, 0o700);
  return folder;
}

export function readSecret(folder: string): string {
  const path = join(folder, 'secret');
  const secret = readOrCreate(path, randomBytes(32).toString('hex'));
  if (!/^[\da-f]{64}$/.test(secret)) throw new SetupError(`${path} is damaged. Delete it to get a new secret.`);
  chmodSync(path, 0o600);
  return secret;
}

/**
 * Flushes a folder, so that the names of new files survive a power cut as their contents do. Windows cannot do this.
 */
export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(folder, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Reads a file, creating it first if it is missing. It is created as a hard link to a finished draft. A link appears
 * whole and never replaces a file, so processes that start together all read the same content.
 */
function readOrCreate(path: string, content: string): string {
  if (!existsSync(path)) {
    const draft = `${path}.${randomBytes(6).toString('hex')}`;
    try {
      writeFileSync(draft, `${content}\n`, { mode: 0o600, flush: true });
      try {
        linkSync(draft, path);
      } catch (error) {
        // Some file systems have no hard links.
        if (systemCode(error) !== 'EEXIST') renameSync(draft, path);
      }
    } finally {
      rmSync(draft, { force: true });
    }
  }
  return readFileSync(path, 'utf8').trim();
}
