/** Records what a build was made from, so that `sparkgap start` can warn when the sources have changed since. */

import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILED } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { DIST, MANIFEST } from '../../server/http/manifest.ts';
import { hashOf, listFiles, privateFiles } from './files.ts';

/** The record's file, in the compiled server's folder. It is written last, so a build that has it is complete. */
export const RECORD = 'sources.json';

/** A fingerprint for each path. Times would not do, as a checkout or a copy changes them. */
type Sources = Record<string, string>;

const SOURCES = ['app', 'client', 'config', 'framework', 'rollup.config.mjs', 'package-lock.json'];
const MAX_HASHED_BYTES = 1024 * 1024;

export function readSources(root: string, dataDir: string, more: string[] = []): Sources {
  const isPrivate = privateFiles(root, dataDir);
  const paths = [
    // Views are not built: the server reads them from app/views/.
    ...[...SOURCES, ...more].flatMap((path) => listFiles(root, path, (each) => each === 'app/views/')),
    ...listFiles(root, 'public', (path) => path === `public/${DIST}/` || isPrivate(path)),
  ];
  const fingerprint = (file: string): string => {
    const { size } = statSync(file);
    return size > MAX_HASHED_BYTES ? `${size} bytes` : hashOf(readFileSync(file));
  };
  return Object.fromEntries(paths.map((path) => [path, fingerprint(join(root, path))]));
}

export function isBuilt(root: string): boolean {
  return existsSync(join(root, COMPILED, RECORD)) && existsSync(join(root, 'public', DIST, MANIFEST));
}

/** The sources that were changed, added or deleted since the build. An unpacked bundle has no sources to differ. */
export function changedSinceBuild(root: string, dataDir: string): string[] {
  if (!existsSync(join(root, 'rollup.config.mjs'))) return [];
  let built: Sources;
  try {
    built = { ...JSON.parse(readFileSync(join(root, COMPILED, RECORD), 'utf8')) };
  } catch (cause) {
    throw new SetupError(`${COMPILED}/${RECORD} is damaged. Run "npm run build".`, { cause });
  }
  const elsewhere = Object.keys(built).filter((path) => ![...SOURCES, 'public'].includes(path.split('/')[0] as string));
  const current = readSources(root, dataDir, elsewhere);
  return Object.keys({ ...built, ...current }).filter((path) => built[path] !== current[path]);
}
