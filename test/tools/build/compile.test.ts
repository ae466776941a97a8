import { utimes } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { compileApp } from '../../../framework/tools/build/compile.ts';
import { privateFiles } from '../../../framework/tools/build/files.ts';
import { packageFiles } from '../../../framework/tools/build/package-files.ts';
import { writeFolder } from '../../../framework/tools/build/write.ts';
import { launch, tempFolder } from '../../support/processes.ts';

test('plain Node runs any folder of app/ when compiled, with what it imports from elsewhere', async (t) => {
  const root = await tempFolder(t, {
    'package.json': '{ "type": "module" }',
    'app/workers/sum.ts': `import { readFileSync } from 'node:fs';
      import { one } from '../../shared/one';
      import two from './two.json';
      const { three } = await import('../../client/lazy.ts');
      console.log(one + two + three + Number(readFileSync(new URL('four.txt', import.meta.url))));`,
    'app/workers/two.json': '2',
    'app/workers/four.txt': '4',
    'app/jobs/mail.job.ts': 'export {};',
    'app/migrations/001-first.ts': 'export {};',
    'shared/one.ts': 'export const one: number = 1;',
    'client/lazy.ts': 'export const three: number = 3;',
  });
  const files = await compileApp(root);
  t.true(files.has('app/jobs/mail.job.js') && files.has('app/migrations/001-first.js'));
  await writeFolder(join(root, '.build'), files);
  const { closed, output } = launch(t, ['.build/app/workers/sum.js'], root);
  await closed;
  t.deepEqual(output, { stdout: '10\n', stderr: '' });
});

test('an import of a missing file names its place, and so does one of an ignored file when packing', async (t) => {
  const root = await tempFolder(t, { 'app/a.ts': "import './b.ts';", 'app/b.ts': '', 'app/.gitignore': 'b.ts' });
  await t.throwsAsync(compileApp(root, privateFiles(root, join(root, '.data'))), {
    message: /app\/a\.ts:1:\d+: app\/b\.ts is imported, but is ignored/,
  });
  const broken = await tempFolder(t, { 'app/a.ts': "import './b.ts';" });
  await t.throwsAsync(compileApp(broken), { name: 'SetupError', message: /app\/a\.ts:1:.*b\.ts/ });
});

// The real npm, offline: the one dependency comes from a repository that does not exist.
test("a bundle's npm start installs a dependency that came from git, and none for development", async (t) => {
  const dependencies = { sparkgap: 'git+file:///nowhere' };
  const own = { name: 'notes', dependencies, devDependencies: { 'generator-app': 'file:generators' } };
  const installed = { name: 'sparkgap', version: '1.0.0', bin: { sparkgap: 'bin/run.js' } };
  const packages = {
    '': own,
    generators: { dev: true },
    'node_modules/generator-app': { link: true, resolved: 'generators' },
    'node_modules/sparkgap': { ...installed, resolved: 'git+file:///nowhere#abc' },
  };
  const root = await tempFolder(t, {
    'package.json': JSON.stringify(own),
    'package-lock.json': JSON.stringify({ lockfileVersion: 3, packages }),
    'node_modules/sparkgap/package.json': JSON.stringify({ ...installed, files: ['bin'] }),
    'node_modules/sparkgap/bin/run.js': '#!/usr/bin/env node\nconsole.log("ran", process.argv[2]);',
  });
  const elsewhere = await tempFolder(t);
  const files = await packageFiles(root, 'sparkgap');
  await utimes(join(root, 'node_modules/sparkgap/bin/run.js'), 1000, 1000);
  t.deepEqual(await packageFiles(root, 'sparkgap'), files, 'the time of an install is not packed');
  await writeFolder(elsewhere, files);
  const npm = "child_process.execSync('npm start', { stdio: 'inherit' })";
  const { closed, output } = launch(t, ['-e', npm], elsewhere, { npm_config_offline: 'true' });
  t.is(await closed, 0, output.stderr);
  t.regex(output.stdout, /added 1 package[\s\S]*ran start/);
});
