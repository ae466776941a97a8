import { cp, mkdir, readdir, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { testEnvironment } from 'sparkgap/testing';
import { CHECKOUT, copyApp, launch } from '../../support/processes.ts';

test('compiled to lib/ and placed in node_modules, the framework runs an app and plain Node imports it', async (t) => {
  const app = await copyApp(t);
  const { root } = app;
  const modules = join(root, 'node_modules');
  const home = join(modules, 'sparkgap');
  await rm(modules);
  await mkdir(home, { recursive: true });
  for (const name of await readdir(join(CHECKOUT, 'node_modules'))) {
    if (!name.startsWith('.')) await symlink(join(CHECKOUT, 'node_modules', name), join(modules, name), 'junction');
  }
  const tsc = [
    'node_modules/typescript/bin/tsc',
    '-p',
    'tsconfig.lib.json',
    '--noCheck',
    '--outDir',
    join(home, 'lib'),
  ];
  t.is(await launch(t, tsc, CHECKOUT).closed, 0);
  await cp(join(CHECKOUT, 'framework'), join(home, 'lib'), {
    recursive: true,
    filter: (path) => !path.endsWith('.ts'),
  });
  for (const name of ['bin', 'package.json']) await rename(join(root, name), join(home, name));
  await rm(join(root, 'framework'));
  await app.save('package.json', '{ "type": "module" }');
  await app.save('tsconfig.json', '{}');

  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const url = await launch(t, [join(home, 'bin', 'sparkgap.js'), 'dev'], root, env).url();
  const [script] = /\/dist\/main[^"]+/.exec(await (await fetch(url)).text());
  t.true((await (await fetch(new URL(script, url))).text()).includes('primus::pong::'));

  await app.save(
    'list.js',
    `import { connect } from 'sparkgap/client';
     const primus = connect(process.argv[2]);
     console.log(JSON.stringify(await primus.request('/article/list')));
     primus.end();`,
  );
  const client = launch(t, ['list.js', url], root);
  await client.closed;
  t.deepEqual(client.output, { stdout: '[]\n', stderr: '' });

  const other = await testEnvironment();
  t.teardown(other.dispose);
  const built = launch(t, [join(home, 'bin', 'sparkgap.js'), 'start'], root, { ...other.env, NODE_ENV: undefined });
  t.regex(await (await fetch(await built.url())).text(), /\/dist\/styles-\w+\.css/);
  t.regex(built.output.stdout, /no build yet/);
});
