import { existsSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { CHECKOUT, launch, tempFolder } from '../../support/processes.ts';

// The real npm, on a project whose one dependency is a local folder, so that no network is needed.
test('the install step runs when something is missing, under NODE_ENV=production too, and only then', async (t) => {
  const root = await tempFolder(t, {
    'scripts/install.js': await readFile(join(CHECKOUT, 'scripts', 'install.js'), 'utf8'),
    'package.json': JSON.stringify({ type: 'module', devDependencies: { tool: 'file:tool' } }),
    'tool/package.json': JSON.stringify({ name: 'tool', version: '1.0.0' }),
  });
  const tool = join(root, 'node_modules', 'tool');
  async function install() {
    const env = { NODE_ENV: 'production', npm_config_offline: 'true' };
    const { closed, output } = launch(t, ['scripts/install.js'], root, env);
    t.is(await closed, 0, output.stderr);
    t.true(existsSync(tool));
    return output.stderr;
  }

  t.regex(await install(), /npm install/);
  t.is(await install(), '');
  await rm(tool, { recursive: true });
  t.regex(await install(), /npm ci/);
});
