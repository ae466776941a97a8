import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../setup-error.ts';

/** Stops a command that was run in the wrong folder before it writes anything there. */
export function requireApp(root: string): void {
  const missing = ['app', 'rollup.config.mjs'].find((name) => !existsSync(join(root, name)));
  if (missing) throw new SetupError(`${root} has no "${missing}". Run sparkgap in the folder of an app.`);
}
