// npm's `prepare` step: compiles framework/ to lib/, which is what plain Node imports and what the package ships.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');

if (existsSync(tsc)) {
  rmSync(join(root, 'lib'), { recursive: true, force: true });
  // A type error is for `npm run typecheck` to report. It must not fail an install.
  const args = [tsc, '--project', 'tsconfig.lib.json', '--noCheck'];
  process.exitCode = spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' }).status ?? 1;
} else {
  // An install without devDependencies can still run the app from source, but a package without lib/ is useless.
  console.error('lib/ was not compiled, because TypeScript is not installed. Run "npm install --include=dev".');
  if (['pack', 'publish'].includes(process.env.npm_command)) process.exitCode = 1;
}
