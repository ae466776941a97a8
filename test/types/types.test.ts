import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { CHECKOUT, launch, tempFolder } from '../support/processes.ts';

async function check(t, project, ...flags) {
  const { closed, output } = launch(t, ['node_modules/typescript/bin/tsc', '-p', project, ...flags], CHECKOUT);
  t.is(await closed, 0, output.stdout);
  return output.stdout;
}

test.serial(
  'requests, cells, models and stores are typed from the routes: a wrong path or field does not compile',
  (t) => check(t, 'test/types'),
);

test.serial('the work of checking an app of 200 routes stays small', async (t) => {
  const files = { 'package.json': '{ "type": "module" }' };
  const calls = [];
  for (let n = 0; n < 40; n++) {
    files[`m${n}.routes.ts`] = `import type { Router } from 'sparkgap';
      import { z } from 'zod';
      const input = z.object({ f${n}: z.string() });
      const record = () => ({ f${n}: 'text', at: new Date(), user: { name: 'text' } });
      export default (_app: unknown, crossroads: Router) => crossroads
        .addRoute('/m${n}/list', () => [record()], { read: true })
        .addRoute('/m${n}/create', [() => {}, record], { input })
        .addRoute('/m${n}/update/{id}', [() => {}, record], { input: input.partial() })
        .addRoute('/m${n}/delete/{id}', record)
        .addRoute('/m${n}/{id}', record, { read: true });
      declare module 'sparkgap/client' { interface RouteFiles { m${n}: typeof import('./m${n}.routes.ts') } }`;
    calls.push(
      `primus.watch('/m${n}/list', {}, (list) => text(list[0]?.at), { output: ['at'] });`,
      `text((await primus.request('/m${n}/create', { f${n}: '' })).f${n});`,
      `text((await primus.request(\`/m${n}/update/\${id}\`, {})).f${n});`,
      `text((await primus.request(\`/m${n}/delete/\${id}\`)).user.name);`,
      `text((await primus.request(\`/m${n}/\${id}\`)).at);`,
      `// @ts-expect-error\nprimus.request('/m${n}/create', { other: '' });`,
    );
  }
  files['client.ts'] = `import { connect } from 'sparkgap/client';
    declare const id: string;
    declare function text(value: string | undefined): void;
    const primus = connect();
    ${calls.join('\n')}`;
  const include = ['*.ts', join(CHECKOUT, 'framework/**/*.d.ts')];
  files['tsconfig.json'] = JSON.stringify({ extends: join(CHECKOUT, 'tsconfig.json'), include });
  const root = await tempFolder(t, files);
  await symlink(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  const report = await check(t, root, '--extendedDiagnostics');
  t.log(/Check time:.*/.exec(report)[0], /Instantiations:.*/.exec(report)[0]);
  // A count, unlike a time, is the same on every machine.
  t.true(Number(/Instantiations: +(\d+)/.exec(report)[1]) < 3_000_000);
});
