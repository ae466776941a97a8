import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DIST, MANIFEST } from '../http/manifest.ts';
import { SetupError } from '../setup-error.ts';
import type { Bundle } from './bundle.ts';

const PARTIAL = '.partial';

/**
 * Makes public/dist hold `bundle` and its manifest. Nothing is written when it already does, so a folder that was
 * built once may be read-only, and several servers may start from it together.
 */
export async function writeDist(root: string, { scripts, files }: Pick<Bundle, 'scripts' | 'files'>): Promise<void> {
  const folder = join(root, 'public', DIST);
  const manifest = { scripts };
  try {
    for (const [name, content] of files) await replace(join(folder, name), content);
    // Last, so that it never names a file that is not there yet.
    await replace(join(folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);

    const current = new Set([MANIFEST, ...[...files.keys()].map((name) => name.split('/')[0])]);
    for (const name of await readdir(folder)) {
      if (!current.has(name) && !name.endsWith(PARTIAL)) await rm(join(folder, name), { recursive: true, force: true });
    }
  } catch (cause) {
    throw new SetupError(`Cannot write public/${DIST}: ${(cause as Error).message}`, { cause });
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
