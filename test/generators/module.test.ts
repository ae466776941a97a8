import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { RemoteModel } from '../../framework/client/ui/remote.ts';
import { generateModule } from '../../generators/module/generate.ts';
import { formsOf } from '../../generators/module/names.ts';
import { CHECKOUT, launch } from '../support/processes.ts';

const OWN = ['app', 'client', 'test'];

function copyOfApp(t, more = []) {
  const root = mkdtempSync(join(tmpdir(), 'sparkgap-generate-'));
  t.teardown(() => rmSync(root, { recursive: true }));
  for (const path of ['app', 'client', 'test/app/articles.test.ts', 'biome.json', 'package.json', ...more]) {
    cpSync(join(CHECKOUT, path), join(root, path), { recursive: true });
  }
  symlinkSync(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  return root;
}

function contents(root) {
  const paths = OWN.flatMap((top) => readdirSync(join(root, top), { recursive: true }).map((path) => join(top, path)));
  const files = paths.filter((path) => statSync(join(root, path)).isFile());
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(root, path), 'utf8')]));
}

async function node(t, cwd, ...args) {
  const { closed, output } = launch(t, args, cwd);
  return { code: await closed, output: output.stdout + output.stderr };
}

test("the sample's articles are the generator's output, in a CRLF checkout too", (t) => {
  const root = copyOfApp(t);
  const before = contents(root);
  t.is(generateModule(root, { name: 'article' }).match(/identical/g).length, 13);
  t.deepEqual(contents(root), before);

  for (const [path, text] of Object.entries(before)) writeFileSync(join(root, path), text.replace(/\r?\n/g, '\r\n'));
  t.is(generateModule(root, { name: 'Articles' }).match(/identical/g).length, 13);
  generateModule(root, { name: 'task' });
  t.notRegex(readFileSync(join(root, 'client/modules.ts'), 'utf8'), /[^\r]\n/);
});

test('a CR, a byte order mark or spaces around an argument make no difference', async (t) => {
  const root = copyOfApp(t);
  const fields = [' title: string!\r', 'content:text\r', '\r'];
  t.is(generateModule(root, { name: '\ufeffarticle\r', fields, plural: 'articles\r' }).match(/identical/g).length, 13);

  const command = [join(CHECKOUT, 'bin/sparkgap.js'), 'generate', 'module', 'task', 'done:boolean', '--no-pages\r'];
  t.like(await node(t, root, ...command), { code: 0 });
  const { createEnv } = await import('yeoman-environment');
  const env = createEnv({ cwd: root });
  env.register(join(CHECKOUT, 'generators/module/index.js'), { namespace: 'app:module' });
  await env.run(['app:module', 'memo', 'due:date\r', '\r'], { 'pages\r': false });
  const written = Object.keys(contents(root)).filter((path) => /(task|memo)\./.test(path));
  t.deepEqual(written.map((path) => basename(path)).sort(), [
    'memo.model.ts',
    'memo.schema.ts',
    'task.model.ts',
    'task.schema.ts',
  ]);
});

test('every spelling of a name gives the same singular and plural', (t) => {
  const expected = {
    'blog-post blog-posts': ['blog-post', 'BlogPost', 'blog_post', 'blogPosts', 'BLOG_POST'],
    'category categories': ['category', 'Categories'],
    'person people': ['person', 'people'],
    'sheep sheep': ['sheep'],
    'news news': ['news'],
    'status statuses': ['status', 'statuses'],
    'canvas canvases': ['canvas', 'canvases'],
    'api-key api-keys': ['APIKey'],
    'url urls': ['URLs'],
  };
  for (const [forms, names] of Object.entries(expected)) {
    for (const { one, many } of names.map((name) => formsOf(name))) t.is(`${one.kebab} ${many.kebab}`, forms);
  }
});

test('a request that cannot be met names its cause and writes nothing', (t) => {
  const root = copyOfApp(t);
  const changed = 'client/pages/articles/list.ts';
  writeFileSync(join(root, changed), '// Mine\n');
  rmSync(join(root, 'app/schemas/article.schema.ts'));
  writeFileSync(join(root, 'client/pages/blocks'), 'A file where a folder must go');
  const before = contents(root);
  const causes = {
    article: /client\/pages\/articles\/list\.ts.*--force/,
    block: /Nothing was written/,
    users: /reserved/,
    auth: /reserved/,
    online: /reserved/,
    account: /taken by the accounts/,
    café: /a to z/,
    '../task': /a to z/,
    '2fa': /Start with a letter/,
    'title:string': /Name the module first/,
    'task size:float': /unknown type "float"/,
    'task a:text a:date': /twice/,
    'task owner:ref': /names no model/,
    'task owner:ref:Nobody': /no model "Nobody"/,
    'task above:ref:Task!': /cannot be required/,
    'task a:text:b': /too many/,
  };
  const members = ['user', 'created', 'id', 'save', 'errors', 'schema', 'then'];
  for (let type = RemoteModel.prototype; type; type = Object.getPrototypeOf(type)) {
    members.push(...Object.getOwnPropertyNames(type).filter((name) => !name.startsWith('_')));
  }
  for (const name of members) causes[`task ${name}:string`] = /reserved/;
  for (const [words, message] of Object.entries(causes)) {
    const [name, ...fields] = words.split(' ');
    t.throws(() => generateModule(root, { name, fields }), { name: 'Refusal', message }, words);
  }
  t.deepEqual(contents(root), before);

  generateModule(root, { name: 'article', force: true });
  t.not(contents(root)[join(changed)], '// Mine\n');
});

test('modules of every form, with awkward names, pass the linter, the compiler and their own tests', async (t) => {
  const root = copyOfApp(t, ['bin', 'config', 'public', '.gitignore', 'rollup.config.mjs', 'tsconfig.json']);
  for (const name of ['framework', 'generators']) symlinkSync(join(CHECKOUT, name), join(root, name), 'junction');
  writeFileSync(join(root, 'ava.config.js'), `export { default } from '${pathToFileURL(CHECKOUT)}ava.config.js';`);
  const passes = async (...args) => {
    const { code, output } = await node(t, root, ...args);
    t.is(code, 0, output);
  };
  await passes('bin/sparkgap.js', 'generate', 'module', 'secret', 'size:number', '--no-pages', '--resource');
  t.false(Object.keys(contents(root)).some((path) => /^client.*secret/.test(path)));
  // A model that has no routes, and so no list to choose from.
  for (const path of ['app/routes/secrets.routes.ts', 'test/app/secrets.test.ts']) rmSync(join(root, path));

  const fields = (mark) =>
    'type:string body:text class:number done:boolean default:date owner:ref:User article:ref:Article key:ref:secrets'
      .split(' ')
      .map((field) => field + mark);
  generateModule(root, { name: 'message', fields: [...fields(''), 'reply-to:ref:Message'] });
  generateModule(root, { name: 'class', fields: fields('!'), resource: true });
  generateModule(root, { name: 'state', fields: ['count:number'] });
  generateModule(root, { name: 'sheep', fields: ['class:ref:Class'] });
  const long = 'quarterly-regional-maintenance-inspection-report';
  generateModule(root, { name: long, fields: [`${long}-title:string`, `${long}-by:ref:User!`] });

  await passes('node_modules/@biomejs/biome/bin/biome', 'check', '--error-on-warnings', '--vcs-enabled=false', ...OWN);
  await passes('node_modules/typescript/bin/tsc');
  await passes('node_modules/ava/entrypoints/cli.mjs', 'test/app/messages.test.ts', 'test/app/classes.test.ts');
});
