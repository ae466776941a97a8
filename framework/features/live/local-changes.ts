/** Without Redis, a command such as `sparkgap role grant` tells the server beside it of its writes through a file. */
import { randomUUID } from 'node:crypto';
import { mkdirSync, unwatchFile, watchFile, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../base/settings/schema.ts';
import { driverTap } from '../../data/changes/driver-tap.ts';

const LOOK_EVERY = 250;

const fileOf = ({ dataDir }: Settings): string => join(dataDir, 'changed');

/** For a command. The returned function says so if anything was written since this call. */
export function announceChanges(settings: Settings): () => void {
  let hasWritten = false;
  driverTap().once('change', () => {
    hasWritten = true;
  });
  return () => {
    if (!hasWritten || settings.redisUrl) return;
    mkdirSync(settings.dataDir, { recursive: true, mode: 0o700 });
    writeFileSync(fileOf(settings), randomUUID());
  };
}

/** For a server. Returns a function that stops listening. */
export function hearChanges(settings: Settings, changed: () => void): () => void {
  const listener = ({ mtimeMs }: { mtimeMs: number }): void => void (mtimeMs > 0 && changed());
  if (!settings.redisUrl) watchFile(fileOf(settings), { interval: LOOK_EVERY, persistent: false }, listener);
  return () => unwatchFile(fileOf(settings), listener);
}
