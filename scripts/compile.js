// npm's `prepare` step: compiles framework/ to lib/, which is what plain Node imports and what the package ships,
// and adds the template for new projects.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');

/** tsc leaves out framework/'s own .d.ts files. Each types the package it is named after, for the files beside it. */
function addAmbientDeclarations() {
  for (const path of readdirSync(join(root, 'framework'), { recursive: true })) {
    if (!path.endsWith('.d.ts')) continue;
    const folder = join(root, 'lib', dirname(path));
    for (const name of readdirSync(folder).filter((each) => each.endsWith('.d.ts'))) {
      const text = readFileSync(join(folder, name), 'utf8');
      if (!text.includes(` from '${basename(path, '.d.ts')}'`)) continue;
      writeFileSync(join(folder, name), `/// <reference path="./${basename(path)}" />\n${text}`);
    }
    cpSync(join(root, 'framework', path), join(root, 'lib', path));
  }
}

if (existsSync(tsc)) {
  rmSync(join(root, 'lib'), { recursive: true, force: true });
  // A type error is for `npm run typecheck` to report. It must not fail an install.
  const args = [tsc, '--project', 'tsconfig.lib.json', '--noCheck'];
  process.exitCode = spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' }).status ?? 1;
  if (process.exitCode === 0) {
    addAmbientDeclarations();
    // Mail templates and stylesheets are read from beside the code.
    cpSync(join(root, 'framework'), join(root, 'lib'), { recursive: true, filter: (path) => !path.endsWith('.ts') });
    const { packTemplate } = await import('../lib/tools/scaffold/template.js');
    packTemplate(root);
  }
} else {
  // An install without devDependencies can still run the app from source, but a package without lib/ is useless.
  console.error('lib/ was not compiled, because TypeScript is not installed. Run "npm install --include=dev".');
  if (['pack', 'publish'].includes(process.env.npm_command)) process.exitCode = 1;
}
