import { existsSync, lstatSync, readFileSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { create } from 'tar';
import { SetupError } from '../../base/setup-error.ts';
import { listFiles } from './files.ts';
import type { Files } from './output.ts';

interface Package {
  name?: string;
  version?: string;
  files?: string[];
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

interface Locked extends Package {
  dev?: boolean;
  link?: boolean;
  resolved?: string;
  integrity?: string;
}

/**
 * Installs unless node_modules/.package-lock.json exists. npm writes that file last, so an interrupted install is
 * repeated.
 */
const INSTALL = `node -e "process.exit(+!fs.existsSync('node_modules/.package-lock.json'))" || npm install --omit=dev --no-audit --no-fund`;

/**
 * A dependency given as a path, a git repository or a tarball's URL, which the deployed server may be unable to reach.
 */
const OFF_REGISTRY = /^(file:|git[+:@]|git(hub|lab):|bitbucket:|https?:|[./]|~\/|[\w.-]+\/[\w.-]+(#|$))/;

const readJson = <Value>(path: string): Value => JSON.parse(readFileSync(path, 'utf8'));

export const readPackage = (root: string): Package => readJson(join(root, 'package.json'));

/**
 * The package.json and lock file of a bundle, whose `npm start` installs the dependencies the first time. Those that
 * come from no registry are packed into vendor/.
 */
export async function packageFiles(root: string, command: string): Promise<Files> {
  const files: Files = new Map();
  const { devDependencies: _, ...manifest } = readPackage(root);
  manifest.scripts = { prestart: INSTALL, start: `${command} start` };

  const lockPath = join(root, 'package-lock.json');
  const lock = existsSync(lockPath) ? readJson<{ packages?: Record<string, Locked> }>(lockPath) : undefined;
  // Entries outside node_modules are the targets of links, which are either vendored or for development.
  const locked = Object.fromEntries(
    Object.entries(lock?.packages ?? {}).filter(
      ([path, { dev, link }]) => path.startsWith('node_modules/') && !dev && !link,
    ),
  );

  const dependencies = { ...manifest.dependencies };
  for (const [name, spec] of Object.entries(dependencies)) {
    if (!OFF_REGISTRY.test(spec)) continue;
    const tarball = `vendor/${name.replace('/', '-').replace('@', '')}.tgz`;
    files.set(tarball, await repack(root, name));
    dependencies[name] = `file:${tarball}`;
    const entry = locked[`node_modules/${name}`];
    if (entry) Object.assign(entry, { resolved: `file:${tarball}`, integrity: undefined });
  }

  const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
  files.set('package.json', json({ ...manifest, dependencies }));
  if (lock?.packages) {
    const own = { ...lock.packages[''], dependencies, devDependencies: undefined };
    files.set('package-lock.json', json({ ...lock, packages: { '': own, ...locked } }));
  }
  return files;
}

/**
 * Packs an installed package. A linked package is someone's working folder, so only what its `files` lists is packed.
 */
async function repack(root: string, name: string): Promise<Uint8Array> {
  const path = join(root, 'node_modules', name);
  if (!existsSync(path)) throw new SetupError(`${name} is not installed, so it cannot be packed. Run "npm install".`);
  const cwd = realpathSync(path);
  const tops = readPackage(cwd)
    .files?.filter((pattern) => !pattern.startsWith('!'))
    .map((pattern) => pattern.replace(/^\.?\//, '').split('/')[0] as string);
  const isListed = (entry: string): boolean => !tops || tops.some((top) => top === entry || top.includes('*'));
  const paths = listFiles(cwd, '.', (path) => {
    const top = path.split('/')[0] as string;
    // npm unpacks no links, and their targets are no part of the package.
    return !(top === '.' || top === 'package.json' || isListed(top)) || lstatSync(resolve(cwd, path)).isSymbolicLink();
  });
  // With its files in order and without their times, the tarball is the same on every machine.
  const options = { cwd, prefix: 'package', gzip: true, portable: true, noMtime: true };
  // To tar, a name that begins with "@" is an archive to copy entries from.
  const entries = paths.map((path) => path.replace(/^@/, './@'));
  return create(options, entries).concat();
}
