/** Without Redis, a command such as `sparkgap role grant` tells the server beside it of its writes through a file. */
import { randomUUID } from 'node:crypto';
import { mkdirSync, unwatchFile, watchFile, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../base/settings/schema.ts';

const POLL_INTERVAL_MS = 250;

const fileOf = ({ dataDir }: Settings): string => join(dataDir, 'changed');

export function touchChangeFile(settings: Settings): void {
  if (settings.redisUrl) return;
  mkdirSync(settings.dataDir, { recursive: true, mode: 0o700 });
  writeFileSync(fileOf(settings), randomUUID());
}

/** Returns a function that stops watching. */
export function watchChangeFile(settings: Settings, touched: () => void): () => void {
  const listener = ({ mtimeMs }: { mtimeMs: number }): void => void (mtimeMs > 0 && touched());
  if (!settings.redisUrl) watchFile(fileOf(settings), { interval: POLL_INTERVAL_MS, persistent: false }, listener);
  return () => unwatchFile(fileOf(settings), listener);
}
