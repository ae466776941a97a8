import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

export const ROOT = join(import.meta.dirname, '..');
export const OUT = join(import.meta.dirname, '.out');

/** Compiles the framework to lib/, and the measured scripts to plain JavaScript that imports it, as an app does. */
export function compile(scripts: string[]): void {
  execFileSync(process.execPath, [join(ROOT, 'scripts', 'compile.js')], { cwd: ROOT, stdio: 'inherit' });
  const peers = readdirSync(join(import.meta.dirname, 'peers')).map((name) => join('peers', name));
  buildSync({
    entryPoints: [...scripts, ...peers].map((name) => join(import.meta.dirname, name)),
    outbase: import.meta.dirname,
    outdir: OUT,
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    tsconfigRaw: {},
  });
}
