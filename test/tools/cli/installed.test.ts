import { cp, mkdir, readdir, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { CHECKOUT, copyApp, launch, launchPlain } from '../../support/processes.ts';

test('compiled to lib/ and placed in node_modules, the framework runs an app and plain Node imports it', async (t) => {
  const app = await copyApp(t);
  await app.shrinkClient("import { connect } from 'sparkgap/client';\nconnect();");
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

  const dev = launch(t, [join(home, 'bin', 'sparkgap.js'), 'dev'], root, app.env);
  const url = await dev.url();
  const [script] = /\/dist\/main[^"]+/.exec(await (await fetch(url)).text());
  t.true((await (await fetch(new URL(script, url))).text()).includes('primus::pong::'));

  await app.save(
    'list.js',
    `import { connect } from 'sparkgap/client';
     const primus = connect(process.argv[2]);
     console.log(JSON.stringify(await primus.request('/article/list')));
     primus.end();`,
  );
  const client = launchPlain(t, ['list.js', url], root);
  await client.closed;
  t.deepEqual(client.output, { stdout: '[]\n', stderr: '' });

  // The other tests of a syntax error get theirs from the tests' loader. This one comes from tsx.
  await app.save('app/routes/probe.routes.ts', 'export default (;');
  await dev.prints(/^Transform failed.*\n.*probe\.routes\.ts:1:.*\nThe server starts again/m, 'stderr');
  dev.child.kill();
  await dev.closed;
  await rm(join(root, 'app/routes/probe.routes.ts'));

  const built = launch(t, [join(home, 'bin', 'sparkgap.js'), 'start'], root, { ...app.env, NODE_ENV: undefined });
  t.regex(await (await fetch(await built.url())).text(), /\/dist\/styles-\w+\.css/);
  t.regex(built.output.stdout, /no build yet/);
});
