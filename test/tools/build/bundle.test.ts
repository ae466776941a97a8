import { readdir, readFile, stat, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { SetupError } from '../../../framework/base/setup-error.ts';
import { bundleClient } from '../../../framework/tools/build/bundle.ts';
import { writeFolder } from '../../../framework/tools/build/write.ts';
import { CHECKOUT, tempFolder } from '../../support/processes.ts';

// The sample's own config, whose paths count from the working folder. That is why these tests are serial.
async function bundle(t, main, files = {}) {
  const config = await readFile(join(CHECKOUT, 'rollup.config.mjs'), 'utf8');
  const root = await tempFolder(t, { 'rollup.config.mjs': config, 'client/main.ts': main, ...files });
  await symlink(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  process.chdir(root);
  t.teardown(() => process.chdir(CHECKOUT));
  return { root, ...(await bundleClient(root)) };
}

test.serial('the client bundles with Primus inside, and loads without a window or a global', async (t) => {
  const { root, scripts, files } = await bundle(t, "export { connect } from 'sparkgap/client';");
  const code = files.get(scripts[0]);
  t.true(code.includes('primus::pong::'));
  t.notRegex(code, /^import |process\.chdir is not supported/m);

  await writeFile(join(root, 'bundle.mjs'), code);
  t.is(typeof (await import(pathToFileURL(join(root, 'bundle.mjs')).href)).connect, 'function');
  t.false('Primus' in globalThis);
});

const serverFiles = { 'app/secret.ts': 'export type Shape = 1;', 'config/env/all.ts': 'export default {};' };
const frameworkFile = join(CHECKOUT, 'framework', 'server', 'start.ts');
const serverImports = ['sparkgap', 'sparkgap/testing', 'node:fs', 'crypto', '../app/secret.ts', '../config/env/all.ts'];

for (const source of [...serverImports, frameworkFile]) {
  test.serial(`importing ${source.replace(CHECKOUT, '')} fails the build, naming the importer`, async (t) => {
    const error = await t.throwsAsync(bundle(t, `import ${JSON.stringify(source)};`, serverFiles), {
      instanceOf: SetupError,
    });
    t.true(error.message.includes(`main.ts imports "${source}", which is server code`), error.message);
  });
}

test.serial('types may come from the server', async (t) => {
  const main = "import type { Shape } from '../app/secret.ts'; export const one: Shape = 1;";
  const { scripts, files } = await bundle(t, main, serverFiles);
  t.regex(files.get(scripts[0]), /one = 1/);
});

test.serial('a syntax error, a missing package and a bad config are each one line that names the place', async (t) => {
  await t.throwsAsync(bundle(t, '\nconst = 1;'), { message: /^.*client.main\.ts:2:\d+.*$/ });
  await t.throwsAsync(bundle(t, "import 'not-installed';"), { message: /^.*main\.ts.*Cannot find "not-installed".*$/ });
  for (const config of ['export default {', 'export default [];']) {
    await t.throwsAsync(bundle(t, '', { 'rollup.config.mjs': config }), { message: /^.*rollup\.config\.mjs.*$/ });
  }
});

test.serial('public/dist holds the latest bundle only, and an unchanged one is not written again', async (t) => {
  const root = await tempFolder(t, { 'public/dist/main-old.js': 'old' });
  const dist = join(root, 'public', 'dist');
  const built = new Map([['main-new.js', 'new']]);
  await writeFolder(dist, built);
  t.deepEqual((await readdir(dist)).sort(), ['main-new.js']);

  const { ino } = await stat(join(dist, 'main-new.js'));
  await writeFolder(dist, built);
  t.is((await stat(join(dist, 'main-new.js'))).ino, ino);
});
