import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';

/** The secret that signs tokens where JWT_SECRET is not set: made once, and readable by its owner alone. */
export function loadOrCreateSecret(dataDir: string): string {
  const path = join(dataDir, 'jwt-secret');
  let secret: string;
  try {
    if (!existsSync(path)) create(dataDir, path);
    secret = readFileSync(path, 'utf8').trim();
  } catch (error) {
    throw new SetupError(`DATA_DIR (${dataDir}) cannot hold the token secret: ${(error as Error).message}`);
  }
  if (!secret) throw new SetupError(`${path} is empty. Delete it to have a new secret made, which signs everyone out.`);
  return secret;
}

/** The file is written aside and then linked, so two processes that start together get the same, whole secret. */
function create(dataDir: string, path: string): void {
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  const draft = `${path}.${randomBytes(6).toString('hex')}`;
  writeFileSync(draft, `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  } finally {
    rmSync(draft);
  }
}
