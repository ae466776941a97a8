/** What a build was made from, so that a start can tell when the sources have moved on. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILED } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { DIST, MANIFEST } from '../../server/http/manifest.ts';
import { hashOf, listFiles, privateFiles } from './files.ts';

/** In the compiled server's folder, and written last: a build that has it is whole. */
export const RECORD = 'sources.json';

/** A fingerprint for each path. Times would not do, as a checkout or a copy changes them. */
export type Sources = Record<string, string>;

const SOURCES = ['app', 'client', 'config', 'framework', 'rollup.config.mjs', 'package-lock.json'];
const LARGE = 1024 * 1024;

export function readSources(root: string, dataDir: string, more: string[] = []): Sources {
  const isPrivate = privateFiles(root, dataDir);
  const paths = [
    // Views are read as they are.
    ...[...SOURCES, ...more].flatMap((path) => listFiles(root, path, (each) => each === 'app/views/')),
    ...listFiles(root, 'public', (path) => path === `public/${DIST}/` || isPrivate(path)),
  ];
  const fingerprint = (file: string): string => {
    const { size } = statSync(file);
    return size > LARGE ? `${size} bytes` : hashOf(readFileSync(file));
  };
  return Object.fromEntries(paths.map((path) => [path, fingerprint(join(root, path))]));
}

export function isBuilt(root: string): boolean {
  return existsSync(join(root, COMPILED, RECORD)) && existsSync(join(root, 'public', DIST, MANIFEST));
}

/** The sources that were changed, added or deleted since the build. An unpacked bundle has no sources to differ. */
export function changedSinceBuild(root: string, dataDir: string): string[] {
  if (!existsSync(join(root, 'rollup.config.mjs'))) return [];
  let then: Sources;
  try {
    then = { ...JSON.parse(readFileSync(join(root, COMPILED, RECORD), 'utf8')) };
  } catch (cause) {
    throw new SetupError(`${COMPILED}/${RECORD} is damaged. Run "npm run build".`, { cause });
  }
  const elsewhere = Object.keys(then).filter((path) => ![...SOURCES, 'public'].includes(path.split('/')[0] as string));
  const now = readSources(root, dataDir, elsewhere);
  return Object.keys({ ...then, ...now }).filter((path) => then[path] !== now[path]);
}
