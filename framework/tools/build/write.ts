import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { pathFrom } from './files.ts';
import type { Files } from './output.ts';

const PARTIAL = '.partial';

/**
 * Makes `folder` hold `files`, written in their order, and nothing else but what `keep` matches. Each appears whole or
 * not at all and an unchanged one is left alone, so several processes may build the same folder together.
 */
export async function writeFolder(folder: string, files: Files, keep?: RegExp): Promise<void> {
  try {
    await mkdir(folder, { recursive: true });
    for (const [name, content] of files) await replace(join(folder, name), content);
    const stays = (path: string) => files.has(pathFrom(folder, path)) || path.endsWith(PARTIAL) || !!keep?.test(path);
    await prune(folder, stays);
  } catch (cause) {
    throw new SetupError(`Cannot write ${folder}: ${(cause as Error).message}`, { cause });
  }
}

async function replace(path: string, content: string | Uint8Array): Promise<void> {
  const existing = await readFile(path).catch(() => undefined);
  if (existing?.equals(Buffer.from(content))) return;
  const partial = `${path}.${process.pid}${PARTIAL}`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(partial, content);
  await rename(partial, path);
}

async function prune(folder: string, stays: (path: string) => boolean): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) await prune(path, stays);
    else if (!stays(path)) await rm(path, { force: true });
  }
}
