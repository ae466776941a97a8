import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { VARIABLES } from '../../framework/base/settings/variables.ts';
import { STATUS_OF } from '../../framework/protocol/errors.ts';
import { CLOSE_CODES } from '../../framework/protocol/messages.ts';
import { COMMANDS } from '../../framework/tools/cli/commands.ts';
import { createProject } from '../../framework/tools/scaffold/create.ts';
import { plain } from '../support/plain.ts';
import { CHECKOUT, launch, tempFolder } from '../support/processes.ts';
import { serve } from '../support/serve.ts';

const read = (path) => readFileSync(join(CHECKOUT, path), 'utf8');
const page = (name) => read(`docs/${name}.md`);
const captures = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1]);
const listings = (text, language) => captures(text, new RegExp(`^\`\`\`${language}\\n(.*?\\n)\`\`\`$`, 'gms'));
const withoutListings = (text) => text.replace(/^```.*?^```$/gms, '');
const PAGES = readdirSync(join(CHECKOUT, 'docs')).filter((name) => name.endsWith('.md'));

const linksIn = (path) => captures(withoutListings(read(path)), /\]\((?!https?:)([^)]+)\)/g);

/** The anchors that GitHub gives a page's headings. */
function anchorsIn(path) {
  const headings = captures(withoutListings(read(path)), /^#+ (.*)/gm);
  return headings.map((text) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test('every relative link leads to a file, and to a heading if it names one', (t) => {
  const paths = ['README.md', 'CONTRIBUTING.md', ...PAGES.map((name) => `docs/${name}`)];
  const broken = paths.flatMap((path) =>
    linksIn(path).flatMap((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? posix.join(path, '..', file) : path;
      const works = existsSync(join(CHECKOUT, target)) && (!anchor || anchorsIn(target).includes(anchor));
      return works ? [] : [`${path}: ${link}`];
    }),
  );
  t.deepEqual(broken, []);
});

test('the contents page lists every page', (t) => {
  const listed = ['README.md', ...linksIn('docs/README.md')];
  t.deepEqual(
    PAGES.filter((name) => !listed.includes(name)),
    [],
  );
});

test('the reference lists every error code, close reason, variable and command', (t) => {
  for (const [code, status] of Object.entries(STATUS_OF))
    t.regex(page('errors'), new RegExp(`\`${code}\` +\\| ${status}`));
  for (const [reason, code] of Object.entries(CLOSE_CODES))
    t.regex(page('protocol'), new RegExp(`${code} \\| \`${reason}\``));
  for (const name of Object.keys(VARIABLES)) t.true((page('settings') + page('oauth')).includes(`\`${name}\``), name);
  for (const { name } of COMMANDS) t.true(page('commands').includes(`\`sparkgap ${name.split(' ')[0]}`), name);
});

/** The names that a source file exports. Those of types begin with "type ". */
function exportsOf(path) {
  return captures(read(path), /^export ((?:type )?\{[^}]*\}|.*)/gm).flatMap((statement) => {
    const [, allTypes = '', list] = /^(type )?\{([^}]*)\}/.exec(statement) ?? [];
    if (list) return captures(list, /([^,\s][^,]*)/g).map((each) => allTypes + each.trim().replace(/\w+ as /, ''));
    const [, kind, name] = /^(?:async )?(function|const|class|interface|type) (\w+)/.exec(statement) ?? [];
    if (!name) throw new Error(`${path} has "export ${statement}". An entry point must name each of its exports.`);
    return ['interface', 'type'].includes(kind) ? `type ${name}` : name;
  });
}

test('the page of exports lists exactly the values and types of each entry point', (t) => {
  const sections = page('exports').split(/^## /m);
  for (const [subpath, target] of Object.entries(JSON.parse(read('package.json')).exports)) {
    const title = `\`${posix.join('sparkgap', subpath)}\``;
    t.true(page('exports').includes(title), title);
    // The Yeoman generators and package.json have no named exports.
    if (!target.types) continue;
    const section = sections.find((text) => text.startsWith(title)) ?? '';
    const listed = Array.from(section.matchAll(/^\|([^|]*)\|([^|]*)\|/gm)).flatMap(([, values, types]) => [
      ...captures(values, /`(\w+)`/g),
      ...captures(types, /`(\w+)`/g).map((name) => `type ${name}`),
    ]);
    const source = target.types.replace('./lib/', 'framework/').replace('.d.ts', '.ts');
    t.deepEqual(listed.sort(), exportsOf(source).sort(), title);
  }
});

test('the messages that the troubleshooting page quotes are in the source', (t) => {
  const files = readdirSync(join(CHECKOUT, 'framework'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const sources = files.map((name) => read(`framework/${name}`));
  for (const message of captures(page('troubleshooting'), /^> (.*)/gm)) {
    const isIn = (source) => message.split('…').every((part) => source.includes(part));
    t.true(sources.some(isIn), message);
  }
});

/** Does to a project what the tutorial's listings tell the reader to do, and returns the paths that they name. */
function followTutorial(root) {
  const paths = new Set();
  for (const listing of listings(page('tutorial'), 'ts')) {
    const [, isAddition, path, code] = /^\/\/ (At the end of )?(\S+)\n(.*)/s.exec(listing);
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), isAddition ? readFileSync(join(root, path), 'utf8') + code : code);
    paths.add(path);
  }
  for (const listing of listings(page('tutorial'), 'diff')) {
    const [, path, changes] = /^\/\/ (\S+)\n(.*)/s.exec(listing);
    let code = readFileSync(join(root, path), 'utf8');
    for (const change of changes.split('\n\n')) {
      const [before, after] = [/^-(.*)/gm, /^\+(.*)/gm].map((mark) => captures(change, mark).join('\n'));
      if (!code.includes(before)) throw new Error(`The tutorial changes a line that ${path} lacks: ${before}`);
      code = code.replace(before, () => after);
    }
    writeFileSync(join(root, path), code);
  }
  return [...paths];
}

test("in a new project, the tutorial's code passes the linter, the compiler and its own test", async (t) => {
  const root = await createProject(await tempFolder(t), { folder: 'chat', from: '^0.1.0', sample: false });
  const paths = followTutorial(root);

  // In place of an install, the project borrows this repository's packages, framework and test settings.
  symlinkSync(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  symlinkSync(join(CHECKOUT, 'framework'), join(root, 'framework'), 'junction');
  const { compilerOptions } = JSON.parse(read('tsconfig.json'));
  const include = ['app', 'client', 'config', 'framework/**/*.d.ts', ...paths];
  writeFileSync(join(root, 'tsconfig.json'), JSON.stringify({ compilerOptions, include }));
  writeFileSync(join(root, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(root, 'ava.config.js'), `export { default } from '${pathToFileURL(CHECKOUT)}ava.config.js';`);

  async function run(program, ...args) {
    const { closed, output } = launch(t, [join('node_modules', program), ...args], root);
    t.is(await closed, 0, output.stdout + output.stderr);
  }
  await run('@biomejs/biome/bin/biome', 'check', '--error-on-warnings', '--vcs-enabled=false', ...paths);
  await run('typescript/bin/tsc');
  await run('ava/entrypoints/cli.mjs', 'test/app/chat.test.ts');
});

const examples = listings(page('protocol'), 'wire').map((text) => text.trim().split('\n'));

test('the protocol has examples to run', (t) => t.true(examples.length >= 4));

function routes(crossroads, server) {
  let counter = 0;
  crossroads
    .addRoute('/note/create', (_spark, { data }) => ({ _id: 'a1', ...data }))
    .addRoute('/note/announce', (spark, message) => spark.response(spark.toAll().push(message.data), message))
    .addRoute('/counter', () => server.dependsOn('counter') ?? counter, { read: true })
    .addRoute('/counter/add', () => server.invalidate('counter') ?? ++counter)
    .addRoute('/lobby/enter', (spark, message) => spark.response(spark.join('lobby', { presence: true }), message))
    .addRoute('/report/build', async (spark, message) => {
      spark.progress(0.5, message);
      await once(message.signal, 'abort');
      message.signal.throwIfAborted();
    });
}

/** The documented frame, with its "…" and its new "$names" taken from the real one. */
function filled(expected, actual, names) {
  if (expected === '…') return actual ?? expected;
  if (typeof expected === 'string' && expected.startsWith('$')) {
    names[expected] ??= actual;
    return names[expected];
  }
  if (typeof expected !== 'object' || expected === null) return expected;
  const entries = Object.entries(expected).map(([key, value]) => [key, filled(value, actual?.[key], names)]);
  return Array.isArray(expected) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

for (const [index, lines] of examples.entries()) {
  test(`example ${index + 1} of docs/protocol.md is what a server does`, async (t) => {
    const app = await serve(t, routes);
    const names = {};
    let socket = await plain(t, app.url);
    for (const line of lines) {
      const text = line.slice(2);
      if (line.startsWith('—')) socket = await plain(t, app.url);
      else if (line.startsWith('→')) socket.send(text.replace(/\$\w+/g, (name) => names[name]));
      else {
        // Messages of different turns may still share a frame, so they are compared one by one.
        const expected = [JSON.parse(text)].flat();
        const frame = await socket.messages.take(expected.length);
        t.deepEqual(frame, filled(expected, frame, names), line);
      }
    }
  });
}
