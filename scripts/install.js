// Installs the dependencies if any is missing or is not the locked version. It runs before they exist, so it may
// import only Node's own modules.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function readJson(...path) {
  try {
    return JSON.parse(readFileSync(join(root, ...path), 'utf8'));
  } catch {
    return undefined;
  }
}

const dependenciesOf = (manifest) => ({
  ...manifest?.peerDependencies,
  ...manifest?.dependencies,
  ...manifest?.devDependencies,
});
const wanted = dependenciesOf(readJson('package.json'));
const locked = readJson('package-lock.json')?.packages;

function lockIsCurrent() {
  const inLock = dependenciesOf(locked?.['']);
  return locked !== undefined && Object.entries(wanted).every(([name, range]) => inLock[name] === range);
}

/** Prebuilt binaries are optional packages, one for each platform. Ours is missing from a copied node_modules. */
function isNeeded({ optional, devOptional, os, cpu, libc }, path) {
  if (!optional && !devOptional) return true;
  if (!os?.includes(process.platform) || !cpu?.includes(process.arch)) return false;
  return !libc && !/musl|gnu/.test(path);
}

function isInstalled() {
  // npm writes this file last, so an install that was cut short has none.
  if (!existsSync(join(root, 'node_modules', '.package-lock.json'))) return false;
  if (!locked) return Object.keys(wanted).every((name) => readJson('node_modules', name, 'package.json'));
  if (!lockIsCurrent()) return false;
  return Object.entries(locked).every(([path, entry]) => {
    if (!path.startsWith('node_modules/') || !isNeeded(entry, path)) return true;
    const found = readJson(path, 'package.json');
    return found !== undefined && (entry.link || found.version?.replace(/^v|\+.*$/g, '') === entry.version);
  });
}

function install() {
  // --include overrides NODE_ENV=production, under which npm leaves the devDependencies out.
  const args = [lockIsCurrent() ? 'ci' : 'install', '--include=dev', '--include=optional', '--no-audit', '--no-fund'];
  console.error(`Installing the dependencies with "npm ${args[0]}"…`);
  // Standard output belongs to the command that follows. On Windows npm is a batch file, which needs a shell.
  const options = { cwd: root, stdio: ['ignore', 2, 2], shell: true };
  if (spawnSync(`npm ${args.join(' ')}`, options).status === 0) return;
  console.error('The dependencies could not be installed. Mend what npm reports above, then run the command again.');
  process.exitCode = 1;
}

// With --if-none any finished install will do, such as a server's, which has no devDependencies.
const anyWillDo = process.argv.includes('--if-none') && existsSync(join(root, 'node_modules', '.package-lock.json'));
if (!anyWillDo && !isInstalled()) install();
