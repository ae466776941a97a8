import { readdir, readFile, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { connect } from 'sparkgap/client';
import { extract } from 'tar';
import { testEnvironment } from '../../../framework/tools/testing/environment.ts';
import { CHECKOUT, copyApp, launchPlain, tempFolder } from '../../support/processes.ts';

const SECRET = 'not-for-the-server';
// Under tsx a stack names the .ts file too, but so does `import.meta.url`.
const PROBE = `export default (app) => app.get('/probe', (_request, response) =>
  response.json([import.meta.url, import.meta.resolve('sparkgap'), process.env.NODE_ENV, new Error().stack]));`;

test('a bundle holds nothing private and starts elsewhere, and a start says when its build is outdated', async (t) => {
  const app = await copyApp(t);
  await app.shrinkClient();
  await app.save('app/routes/probe.routes.ts', PROBE);
  await app.save('.gitignore', `${await app.read('.gitignore')}local.ts\n`);
  await app.save('public/.gitignore', 'uploads/\n');
  await app.save('.env', `OWN=${SECRET}\n`);
  await app.save('config/env/local.ts', `export default { jwtSecret: '${SECRET}' };`);
  for (const name of ['key.pem', 'public/uploads/a.txt', 'app/data/jwt-secret']) await app.save(name, SECRET);
  const bundle = app.sparkgap('bundle --out out/app.tar.gz', { DATA_DIR: 'app/data' });
  t.is(await bundle.closed, 0, bundle.output.stderr);
  t.regex(bundle.output.stdout, /^main-\S+\.js( +[\d.]+ kB){3}$/m);

  const elsewhere = await tempFolder(t);
  await extract({ file: join(app.root, 'out/app.tar.gz'), cwd: elsewhere });
  for (const entry of await readdir(elsewhere, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile()) t.false(path.endsWith('.ts') || (await readFile(path)).includes(SECRET), path);
  }
  // In place of the install, which needs a registry.
  await symlink(join(CHECKOUT, 'node_modules'), join(elsewhere, 'node_modules'), 'junction');
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const server = launchPlain(t, ['bin/sparkgap.js', 'start'], elsewhere, { ...env, NODE_ENV: undefined });
  const url = await server.url();
  const [file, framework, mode, stack] = await (await fetch(`${url}/probe`)).json();
  t.true(file.endsWith('/.build/app/routes/probe.routes.js') && framework.endsWith('/lib/index.js'));
  t.is(mode, 'production');
  t.regex(stack, /probe\.routes\.ts:2:/);
  const [script] = /\/dist\/main-[^"]+/.exec(await (await fetch(`${url}/articles`)).text());
  t.is((await fetch(url + script)).status, 200);
  const primus = connect(url);
  t.deepEqual(await primus.request('/article/list'), []);
  primus.end();
  t.is(server.output.stderr, '');

  await app.save('app/routes/probe.routes.ts', 'export default (;');
  const failed = app.sparkgap('build');
  t.is(await failed.closed, 1);
  t.regex(failed.output.stderr, /^Cannot compile the server: app\/routes\/probe\.routes\.ts:1:.*\n$/);
  const outdated = app.sparkgap('start');
  t.is((await fetch(`${await outdated.url()}/probe`)).status, 200);
  await outdated.prints(/older than the sources: app\/routes\/probe\.routes\.ts .*npm run build/, 'stderr');
});
