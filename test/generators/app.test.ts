import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { create } from 'tar';
import { createProject } from '../../framework/tools/scaffold/create.ts';
import { projectManifest } from '../../framework/tools/scaffold/manifest.ts';
import { namedSource, ownSource } from '../../framework/tools/scaffold/source.ts';
import { importsOf, readTemplate, withoutSample } from '../../framework/tools/scaffold/template.ts';
import { CHECKOUT, launch, tempFolder } from '../support/processes.ts';

const plain = { folder: 'notes', from: '^0.1.0', sample: true };
const manifestIn = async (root) => JSON.parse(await readFile(join(root, 'package.json'), 'utf8'));
const command = (t, cwd, args, env?) => launch(t, [join(CHECKOUT, 'bin/sparkgap.js'), 'new', ...args], cwd, env);

test("a project is this repository's app, with what it imports and without the framework", async (t) => {
  const root = await createProject(await tempFolder(t), { ...plain, folder: 'some where/My Nötes' });
  const folders = (await readdir(root, { withFileTypes: true })).filter((entry) => entry.isDirectory());
  t.is(folders.map(({ name }) => name).join(' '), 'app client config generators public scripts test');
  for (const path of ['app/models/article.model.ts', 'public/favicon.svg', 'test/app/articles.test.ts']) {
    t.deepEqual(await readFile(join(root, path)), await readFile(join(CHECKOUT, path)));
  }
  const own = await manifestIn(CHECKOUT);
  const { name, dependencies, devDependencies, scripts } = await manifestIn(root);
  t.is(name, 'my-notes');
  t.like(dependencies, { sparkgap: '^0.1.0', ...own.peerDependencies, zod: own.dependencies.zod });
  for (const tool of ['yo', 'ava', '@biomejs/biome', 'typescript', '@types/passport-local']) {
    t.true(tool in devDependencies && !(tool in dependencies), tool);
  }
  for (const other of ['primus', 'socket.io']) t.false(other in { ...dependencies, ...devDependencies });
  t.regex(scripts.start, /&& sparkgap start$/);
  t.is(scripts.prepare, undefined);
});

test('every form of import is found, and one that no dependency covers is an error', (t) => {
  const code = `import a from 'a';\nimport 'b';\nimport {\n  c,\n} from '@c/c/d';\nexport * as e from './e.ts';
const f = () => import('f');\nexport const text = 'taken from "g"';`;
  t.deepEqual(importsOf(code), ['a', 'b', '@c/c/d', './e.ts', 'f']);
  const template = new Map([['app/a.ts', Buffer.from(code)]]);
  t.throws(() => projectManifest({ name: 'x', version: '1' }, template, 'y', '1'), { message: /app\/a.ts imports a,/ });
});

test('without the sample, no code names an article', (t) => {
  const template = withoutSample(readTemplate(CHECKOUT));
  t.true(template.has('client/modules.ts') && template.has('test/app/site.test.ts'));
  for (const [path, content] of template) {
    t.notRegex(`${path} ${String(content).replace(/\/\/.*|\/\*[\s\S]*?\*\//g, '')}`, /article/i, path);
  }
});

test('without the sample, a project has at most 600 lines of TypeScript to call its own', async (t) => {
  const root = await createProject(await tempFolder(t), { ...plain, sample: false });
  const paths = (await readdir(root, { recursive: true })).filter((path) => /^(app|client|config)\b.*\.ts$/.test(path));
  let lines = 0;
  for (const path of paths) lines += (await readFile(join(root, path), 'utf8')).split('\n').length - 1;
  t.log(`${lines} lines in ${paths.length} files`);
  t.true(paths.length > 0 && lines <= 600);
  t.truthy((await manifestIn(root)).dependencies.zod);
});

test('a title stays text', async (t) => {
  const title = `It's "$&" \\ 'n' more`;
  const root = await createProject(await tempFolder(t), { ...plain, title });
  const { default: config } = await import(join(root, 'config/env/all.ts'));
  t.is((config.default ?? config).public.title, title);
});

test('a bad answer is named, and nothing is written', async (t) => {
  const cwd = await tempFolder(t, { 'used/mine.txt': 'Mine', 'bad.tgz': 'no archive', 'other/package.json': '{}' });
  const before = await readdir(cwd, { recursive: true });
  for (const [answers, message] of [
    [{ folder: 'used' }, /is not empty: it holds "mine.txt"/],
    [{ folder: 'bad.tgz' }, /Cannot use .* as a folder/],
    [{ folder: '' }, /has no name/],
    [{ folder: '!!!' }, /Give one with --name/],
    [{ folder: 'sparkgap' }, /a package that the project needs/],
    [{ name: 'My Notes' }, /not a package name/],
    [{ title: 'two\nlines' }, /one line/],
    [{ from: '' }, /--from is empty/],
    [{ from: './gone.tgz' }, /does not exist/],
    [{ from: 'bad.tgz' }, /not the sparkgap package/],
    [{ from: './other' }, /not the sparkgap package/],
  ]) {
    await t.throwsAsync(createProject(cwd, { ...plain, ...answers }), { message });
  }
  t.deepEqual(await readdir(cwd, { recursive: true }), before);
});

test('a package on this machine is copied into the project, and any other spec is kept', async (t) => {
  const cwd = await tempFolder(t, { 'package/package.json': '{ "name": "sparkgap" }' });
  await create({ cwd, file: join(cwd, 'a b.tgz'), gzip: true }, ['package']);
  const tarball = await readFile(join(cwd, 'a b.tgz'));
  for (const spec of ['a b.tgz', 'file:a b.tgz', join(cwd, 'a b.tgz')]) {
    t.deepEqual(await namedSource(spec, cwd), { spec: 'file:vendor/sparkgap.tgz', tarball });
  }
  t.is((await namedSource('./package', cwd)).spec, 'file:vendor/sparkgap.tgz');
  for (const spec of ['git+file:///srv/sparkgap#v1', 'https://example.com/a.tgz', 'owner/sparkgap', '~0.1.0']) {
    t.deepEqual(await namedSource(spec, cwd), { spec });
  }
});

test('by default a project depends on the source of the copy that made it', async (t) => {
  for (const [asked, resolved, spec] of [
    ['git+file:///srv/sparkgap', 'git+file:///srv/sparkgap#0123abc', 'git+file:///srv/sparkgap#0123abc'],
    ['https://example.com/a.tgz', 'https://example.com/a.tgz', 'https://example.com/a.tgz'],
    ['^0.1.0', 'https://example.com/sparkgap-0.1.2.tgz', '^0.1.2'],
    ['file:../gone.tgz', 'file:../gone.tgz', 'file:vendor/sparkgap.tgz'],
  ]) {
    const cache = await tempFolder(t, {
      'package.json': JSON.stringify({ dependencies: { sparkgap: asked } }),
      'node_modules/.package-lock.json': JSON.stringify({ packages: { 'node_modules/sparkgap': { resolved } } }),
      'node_modules/sparkgap/package.json': '{ "name": "sparkgap" }',
    });
    t.is((await ownSource(join(cache, 'node_modules/sparkgap'), '0.1.2')).spec, spec);
  }
});

test('a failed install keeps the project, and says how to finish', async (t) => {
  const cwd = await tempFolder(t);
  const env = { npm_config_offline: 'true', npm_config_cache: join(cwd, 'empty-cache') };
  const { closed, output } = command(t, cwd, ['notes', '--from', '^0.1.0'], env);
  t.is(await closed, 1);
  t.regex(output.stderr, /not installed\. Run "npm install" in .*notes to finish/);
  t.true(existsSync(join(cwd, 'notes/app')));
});

test('the Yeoman generator asks what it was not told', async (t) => {
  const { createEnv } = await import('yeoman-environment');
  const cwd = await tempFolder(t);
  const env = createEnv({ cwd });
  const asked = [];
  env.adapter.prompt = async (questions) => {
    asked.push(...questions.map(({ name }) => name));
    return { folder: 'my notes', title: 'Jottings', sample: false };
  };
  env.register(join(CHECKOUT, 'generators/app/index.js'), { namespace: 'app:app' });
  await env.run('app:app', { from: '^0.1.0', install: false });
  t.deepEqual(asked, ['folder', 'title', 'sample']);
  t.regex(await readFile(join(cwd, 'my notes/config/env/all.ts'), 'utf8'), /title: 'Jottings'/);
  t.false(existsSync(join(cwd, 'my notes/app/models/article.model.ts')));
});
