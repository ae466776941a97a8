import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { COMPILED } from '../../base/app-files.ts';
import { readEntry } from '../../base/settings/addresses.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { DIST } from '../../server/http/manifest.ts';
import { compileApp, compileFramework, holdsFramework } from './compile.ts';
import { buildDist, type Dist } from './dist.ts';
import { RECORD, readSources } from './record.ts';
import { writeFolder } from './write.ts';

/** Writes public/dist and the compiled server. All is built in memory first, so a fault leaves the last build whole. */
export async function buildApp(settings: Settings): Promise<Dist> {
  const { root, dataDir, assets } = settings;
  const entries = [...assets.scripts, ...assets.styles].map(readEntry);
  const listed = entries.filter(({ remote }) => !remote).map(({ source }) => source);
  // The sources are fingerprinted first, so that a file saved during the build counts as changed since.
  const sources = readSources(root, dataDir, listed);
  const dist = await buildDist(settings);
  const server = await compileApp(root);
  const framework = holdsFramework(root) ? await compileFramework(root) : undefined;

  // The server may import files from other folders too. The source of each may have had any of these extensions.
  const shared = [...server.keys()]
    .filter((name) => name.endsWith('.js') && !/^(app|client|config)\//.test(name))
    .flatMap((name) => ['.ts', '.tsx', '.js'].map((extension) => name.replace(/\.js$/, extension)));
  server.set(RECORD, `${JSON.stringify({ ...readSources(root, dataDir, shared), ...sources }, null, 2)}\n`);

  await rm(join(root, COMPILED, RECORD), { force: true });
  if (framework) await writeFolder(join(root, 'lib'), framework, /\.d\.ts$/);
  await writeFolder(join(root, 'public', DIST), dist.files);
  await writeFolder(join(root, COMPILED), server);
  return dist;
}
