import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { OutputOptions } from 'rollup';
import { PACKAGE_FOLDER } from '../package-folder.ts';
import { isInside, pathFrom, realPath } from './files.ts';

/**
 * Rollup's options for what a source map calls each file. Rollup follows links, so a linked package would be named by
 * the way from this checkout to wherever it lies on this machine. It is named by its place in node_modules instead.
 */
export function sourceNames(root: string): Pick<OutputOptions, 'sourcemapPathTransform' | 'sourcemapIgnoreList'> {
  const app = realpathSync(root);
  const linked: [folder: string, name: string][] = [
    [realPath(join(app, 'node_modules')), 'node_modules'],
    ...linkedPackages(join(app, 'node_modules')),
    [PACKAGE_FOLDER, 'node_modules/sparkgap'],
  ];
  function nameOf(source: string, mapPath: string): string {
    const path = resolve(dirname(mapPath), source);
    const [folder, name] = isInside(app, path) ? [] : (linked.find(([each]) => isInside(each, path)) ?? []);
    return folder && name ? pathFrom(dirname(mapPath), join(app, name, pathFrom(folder, path))) : source;
  }
  return {
    sourcemapPathTransform: nameOf,
    sourcemapIgnoreList: (source, mapPath) => nameOf(source, mapPath).includes('node_modules'),
  };
}

/** The target and the name of each link in node_modules, as `npm link` and `file:` dependencies make them. */
function linkedPackages(folder: string, name = 'node_modules'): [folder: string, name: string][] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true })
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry): [string, string][] => {
      const [path, inner] = [join(folder, entry.name), `${name}/${entry.name}`];
      if (entry.name.startsWith('@')) return linkedPackages(path, inner);
      return entry.isSymbolicLink() && existsSync(path) ? [[realpathSync(path), inner]] : [];
    });
}
