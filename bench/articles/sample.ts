import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { COMPILED } from '../../framework/base/app-files.ts';
import { loadSettings } from '../../framework/base/settings/load.ts';
import { compileApp } from '../../framework/tools/build/compile.ts';
import { buildDist } from '../../framework/tools/build/dist.ts';
import { writeFolder } from '../../framework/tools/build/write.ts';
import { OUT, ROOT } from '../compile.ts';

const SAMPLE = join(OUT, 'sample');

/**
 * Builds the sample as `sparkgap build` does, but into a folder of its own. There it has no .env, which could name a
 * real database. Only pages need the client's bundle, which is slow to make.
 */
export async function buildSample({ client }: { client: boolean }): Promise<void> {
  await writeFolder(join(SAMPLE, COMPILED), await compileApp(ROOT));
  await cp(join(ROOT, 'app', 'views'), join(SAMPLE, 'app', 'views'), { recursive: true });
  if (!client) return;
  const { files } = await buildDist(await loadSettings(ROOT, {}, { NODE_ENV: 'production' }));
  await writeFolder(join(SAMPLE, 'public', 'dist'), files);
}
