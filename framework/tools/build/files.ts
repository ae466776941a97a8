import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, posix, relative, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';

/** A short fingerprint of a file's content. */
export const hashOf = (content: string | Uint8Array): string => hash('sha256', content).slice(0, 12);

export const pathFrom = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

/** The path with its links resolved, if it exists. */
export const realPath = (path: string): string => (existsSync(path) ? realpathSync(path) : path);

export const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

export function isInside(folder: string, path: string): boolean {
  if (!isAbsolute(path)) return false;
  const rest = relative(folder, path);
  return rest.split(sep)[0] !== '..' && !isAbsolute(rest);
}

/**
 * The files at or under `path`, sorted, as paths from `root`. Hidden files and node_modules are left out. `skip` gets a
 * folder's path with a closing slash.
 */
export function listFiles(
  root: string,
  path: string,
  skip?: (path: string) => boolean,
  ancestors: string[] = [],
): string[] {
  const stats = statSync(join(root, path), { throwIfNoEntry: false });
  if (!stats || skip?.(stats.isDirectory() ? `${path}/` : path)) return [];
  if (!stats.isDirectory()) return stats.isFile() ? [path] : [];
  const real = realpathSync(join(root, path));
  // A link to one of its own ancestors would recurse for ever.
  if (ancestors.includes(real)) return [];
  return readdirSync(real)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort()
    .flatMap((name) => listFiles(root, posix.join(path, name), skip, [...ancestors, real]));
}

/**
 * Returns a test for the files that must never be published: `.env` files, DATA_DIR, and whatever a .gitignore of the
 * app names.
 */
export function privateFiles(root: string, dataDir: string): (path: string) => boolean {
  const data = realPath(dataDir);
  // If DATA_DIR is the app's folder or above it, every file of the app is inside it, so being inside it means nothing.
  const holdsApp = isInside(data, realPath(root));
  const rules = new Map<string, Ignore>();
  function rulesOf(folder: string): Ignore {
    const file = join(root, folder, '.gitignore');
    const found = rules.get(folder) ?? ignore().add(existsSync(file) ? readFileSync(file, 'utf8') : '');
    rules.set(folder, found);
    return found;
  }

  return (path) => {
    const target = realPath(join(root, path));
    if (/(^|[\\/])\.env(\.[^\\/]*)?$/.test(target) || (!holdsApp && isInside(data, target))) return true;
    // The nearest .gitignore with a matching rule decides, as in git.
    const parts = path.split('/');
    for (let depth = parts.length - (path.endsWith('/') ? 2 : 1); depth >= 0; depth--) {
      const { ignored, unignored } = rulesOf(parts.slice(0, depth).join('/')).test(parts.slice(depth).join('/'));
      if (ignored || unignored) return ignored;
    }
    return false;
  };
}
