/** Where a new project gets Sparkgap from. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { create, list } from 'tar';
import { SetupError } from '../../base/setup-error.ts';
import type { Manifest } from './manifest.ts';
import { isCheckout } from './template.ts';

export interface Source {
  /** As package.json names it. */
  spec: string;
  /** What to write to VENDORED. */
  tarball?: Buffer;
}

/**
 * A package on this machine is copied into the project, to this path. Its own path would not exist on another machine,
 * and npx's cache does not last. A linked folder would also bring a second Mongoose and Mithril.
 */
export const VENDORED = 'vendor/sparkgap.tgz';

const vendored = (tarball: Buffer): Source => ({ spec: `file:${VENDORED}`, tarball });

const readJson = <Value>(path: string): Value | undefined =>
  existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;

/** The source that an npm spec names. A path counts from `cwd`. */
export async function namedSource(given: string, cwd: string): Promise<Source> {
  const spec = given.trim().replace(/^sparkgap@/, '');
  if (!spec) throw new SetupError('--from is empty. Give it a tarball, a folder, a git URL or a version.');
  const bare = spec.startsWith('file://') ? fileURLToPath(spec) : spec.replace(/^file:/, '');
  const path = resolve(cwd, bare.replace(/^~(?=\/)/, homedir()));
  const isUrl = /^(?!file:)[a-z+]{2,}:|^git@/.test(spec);
  const isPath =
    /^(file:|[./\\]|~\/|[a-z]:)|\.(tgz|tar|tar\.gz)$/i.test(spec) || existsSync(join(path, 'package.json'));
  if (isUrl || !isPath) return { spec };

  if (!existsSync(path)) throw new SetupError(`--from names ${path}, which does not exist.`);
  const isFolder = statSync(path).isDirectory();
  const name = isFolder ? readJson<Manifest>(join(path, 'package.json'))?.name : nameInTarball(path);
  if (name !== 'sparkgap') throw new SetupError(`--from names ${path}, which is not the sparkgap package.`);
  return vendored(isFolder ? await pack(path) : readFileSync(path));
}

/** The source that the package at `home` came from. */
export async function ownSource(home: string, version: string): Promise<Source> {
  const modules = dirname(home);
  if (basename(modules) === 'node_modules') {
    // npx's cache has these two files, as any project does. A global install has neither.
    const asked = readJson<Manifest>(join(modules, '..', 'package.json'))?.dependencies?.sparkgap ?? '';
    const lock = readJson<{ packages?: Record<string, { resolved?: string }> }>(join(modules, '.package-lock.json'));
    const resolved = lock?.packages?.['node_modules/sparkgap']?.resolved ?? '';
    // A resolved git URL ends in its commit, so the framework matches the template even if the branch has moved on.
    if (resolved.startsWith('git')) return { spec: resolved };
    if (/^https?:/.test(asked)) return { spec: asked };
    if (/^[~^]?\d+\.\d+\.\d+[\w.+-]*$/.test(asked) && !resolved.startsWith('file:')) return { spec: `^${version}` };
  }
  return vendored(await pack(home));
}

function nameInTarball(file: string): string | undefined {
  const chunks: Buffer[] = [];
  try {
    const filter = (path: string): boolean => /^[^/]+\/package\.json$/.test(path);
    list({ file, sync: true, filter, onReadEntry: (entry) => entry.on('data', (chunk) => chunks.push(chunk)) });
    return (JSON.parse(String(Buffer.concat(chunks))) as Manifest).name;
  } catch {
    return undefined;
  }
}

async function pack(home: string): Promise<Buffer> {
  if (!isCheckout(home)) {
    const entries = readdirSync(home).filter((name) => name !== 'node_modules');
    return create({ cwd: home, prefix: 'package', gzip: true, portable: true }, entries).concat();
  }
  const folder = mkdtempSync(join(tmpdir(), 'sparkgap-'));
  try {
    // On Windows npm is a batch file, which needs a shell. The path goes by the environment, where it needs no quoting.
    const env = { ...process.env, npm_config_pack_destination: folder };
    const { status, stdout, stderr } = spawnSync('npm pack --loglevel=error', { cwd: home, env, shell: true });
    const [name] = readdirSync(folder);
    if (status !== 0 || !name) throw new SetupError(`"npm pack" failed in ${home}: ${stdout}${stderr}`);
    return readFileSync(join(folder, name));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
