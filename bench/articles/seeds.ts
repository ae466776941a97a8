import { cp, open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { startChild } from '../child.ts';
import { temporaryFolder } from '../rig.ts';
import type { commands as server } from '../server.ts';

/** The filled data folders, by their server and size. */
const seeds = new Map<string, string>();

/** Puts a database of that many articles in `dataDir`. Each is filled once, and copied from then on. */
export async function copySeed(module: string, articles: number, dataDir: string): Promise<void> {
  const key = `${module} ${articles}`;
  let seed = seeds.get(key);
  if (!seed) {
    seed = await temporaryFolder();
    seeds.set(key, seed);
    const child = await startChild<typeof server>('server.js', module);
    await child.call('serve', { dataDir: seed, seed: articles }).finally(child.stop);
  }
  await cp(seed, dataDir, { recursive: true });
  await flush(dataDir);
}

/** Otherwise the server's first commits would wait for the whole copy to reach the disk. */
async function flush(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true, recursive: true })) {
    if (!entry.isFile()) continue;
    const file = await open(join(entry.parentPath, entry.name), 'r+');
    await file.sync().finally(() => file.close());
  }
}

export async function removeSeeds(): Promise<void> {
  for (const folder of seeds.values()) await rm(folder, { recursive: true, force: true });
}
