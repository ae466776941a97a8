import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILED_ROOT } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { isBuilt } from '../build/record.ts';

/** Stops a command that was run in the wrong folder before it writes anything there. */
export function requireApp(root: string): void {
  const missing = ['app', 'rollup.config.mjs'].find((name) => !existsSync(join(root, name)));
  if (missing) throw new SetupError(`${root} has no "${missing}". Run sparkgap in the folder of an app.`);
}

/** For a command that loads the app. An unpacked bundle has no sources, so there it runs the build, as `start` does. */
export function useApp(root: string): void {
  if (existsSync(join(root, 'rollup.config.mjs')) || !isBuilt(root)) return requireApp(root);
  process.env.NODE_ENV ||= 'production';
  process.env[COMPILED_ROOT] = root;
}
