import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, posix, relative, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';

/** A build's output, by name. */
export type Files = Map<string, string | Uint8Array>;

/** What a step of the build needs, and where it puts its output. */
export interface Job {
  root: string;
  files: Files;
  minify: boolean;
}

export const hashOf = (content: string | Uint8Array): string =>
  createHash('sha256').update(content).digest('hex').slice(0, 12);

/** Adds a file under a name that changes with its content and needs no escaping, and returns that name. */
export function emit(files: Files, path: string, content: string | Uint8Array): string {
  const { name, ext } = posix.parse(path.replaceAll('\\', '/'));
  const hashed = `${name}-${hashOf(content)}${ext}`.replace(/[^\w.-]|^\./g, '_');
  files.set(hashed, content);
  return hashed;
}

/** Adds a script or a stylesheet with its source map. */
export function emitMapped(files: Files, path: string, code: string, map: string): string {
  const comment = `# sourceMappingURL=${emit(files, `${path}.map`, map)}`;
  return emit(files, path, `${code}\n${path.endsWith('.css') ? `/*${comment} */` : `//${comment}`}\n`);
}

export const pathFrom = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

export function isInside(folder: string, path: string): boolean {
  if (!isAbsolute(path)) return false;
  const rest = relative(folder, path);
  return rest.split(sep)[0] !== '..' && !isAbsolute(rest);
}

/** The files at or under `path`, as paths from `root`, in order. Hidden files and node_modules inside it are not. */
export function listFiles(
  root: string,
  path: string,
  skip?: (path: string) => boolean,
  above: string[] = [],
): string[] {
  const stats = statSync(join(root, path), { throwIfNoEntry: false });
  if (!stats || skip?.(stats.isDirectory() ? `${path}/` : path)) return [];
  if (!stats.isDirectory()) return stats.isFile() ? [path] : [];
  const real = realpathSync(join(root, path));
  // A link to a folder above it would never end.
  if (above.includes(real)) return [];
  return readdirSync(real)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort()
    .flatMap((name) => listFiles(root, posix.join(path, name), skip, [...above, real]));
}

/** Tells what must never leave the machine: `.env` files, DATA_DIR, and what any .gitignore of the app names. */
export function privateFiles(root: string, dataDir: string): (path: string) => boolean {
  const real = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
  const data = real(dataDir);
  // Where DATA_DIR is the app's own folder or above it, the data lies beside the app's folders and not in them.
  const holdsApp = isInside(data, real(root));
  const rules = new Map<string, Ignore>();
  function rulesOf(folder: string): Ignore {
    const file = join(root, folder, '.gitignore');
    const found = rules.get(folder) ?? ignore().add(existsSync(file) ? readFileSync(file, 'utf8') : '');
    rules.set(folder, found);
    return found;
  }

  return (path) => {
    const target = real(join(root, path));
    if (/(^|[\\/])\.env(\.[^\\/]*)?$/.test(target) || (!holdsApp && isInside(data, target))) return true;
    // The nearest .gitignore that has a word on it decides.
    const parts = path.split('/');
    for (let depth = parts.length - (path.endsWith('/') ? 2 : 1); depth >= 0; depth--) {
      const { ignored, unignored } = rulesOf(parts.slice(0, depth).join('/')).test(parts.slice(depth).join('/'));
      if (ignored || unignored) return ignored;
    }
    return false;
  };
}
