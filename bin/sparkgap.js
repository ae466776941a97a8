#!/usr/bin/env node
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const args = process.argv.slice(2);
const here = (path) => new URL(`../${path}`, import.meta.url);
const has = (path) => existsSync(here(path));
// The framework's source is there only in its own repository.
const [source, compiled] = ['framework/tools/cli/index.ts', 'lib/tools/cli/index.js'];
const starting = args.length === 1 && args[0] === 'start';

// In that repository lib/ is a part of the build, so it must be made before any of it is loaded.
if (starting && has(source) && ![compiled, '.build/sources.json', 'public/dist/manifest.json'].every(has)) {
  console.log('There is no build yet. Building…');
  const { status } = spawnSync(process.execPath, [fileURLToPath(import.meta.url), 'build'], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// Every command but `start` reads the app's TypeScript.
if (!starting) await import('tsx');
const { main } = await import(here(!starting && has(source) ? source : compiled).href);
await main(args);
