import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import test from 'ava';

/** What each folder of framework/ may import, apart from itself. The first entry that fits a file applies. */
const ALLOWED = {
  'protocol/': [],
  'client/ui/': ['protocol/', 'client/'],
  'client/accounts/': ['protocol/', 'client/'],
  'client/': ['protocol/'],
  'base/': ['protocol/'],
  'router/': ['protocol/', 'base/'],
  'data/embedded/': ['base/setup-error.ts'],
  'data/': ['protocol/', 'base/', 'data/'],
  'features/': ['protocol/', 'base/', 'router/', 'data/'],
  'server/pages/': ['protocol/', 'client/', 'base/', 'router/', 'data/', 'features/', 'server/'],
  'server/': ['protocol/', 'base/', 'router/', 'data/', 'features/', 'server/'],
  'index.ts': ['protocol/', 'base/', 'router/', 'data/', 'features/', 'server/'],
  'tools/': [''],
};

/** Static, dynamic and type imports, re-exports and module augmentations. Biome has made their form regular. */
const IMPORT = /(?:^(?:import|export|\}).* from |^import |\bimport\(\s*|^declare module )'([^']+)'/gm;

/** Each file, with the files of the framework that it imports. An import of the package by its name counts as index.ts. */
function graphOf(sources) {
  const importsOf = (file, text) =>
    [...text.replace(/^\s*(\/?\*|\/\/).*/gm, '').matchAll(IMPORT)]
      .map(([, name]) => (/^sparkgap(\/|$)/.test(name) ? 'index.ts' : name[0] === '.' && posix.join(file, '..', name)))
      .filter((path) => path in sources);
  return new Map(Object.entries(sources).map(([file, text]) => [file, importsOf(file, text)]));
}

const layerOf = (file) => Object.keys(ALLOWED).find((folder) => file.startsWith(folder));

function forbiddenImports(graph) {
  return [...graph].flatMap(([file, imports]) => {
    const layer = layerOf(file);
    if (!layer) return [`${file} is in no layer`];
    const isAllowed = (path) => layerOf(path) === layer || ALLOWED[layer].some((folder) => path.startsWith(folder));
    return imports.filter((path) => !isAllowed(path)).map((path) => `${file} imports ${path}`);
  });
}

function circles(graph) {
  const [found, done] = [[], new Set()];
  const visit = (file, path) => {
    if (path.includes(file)) return found.push([...path.slice(path.indexOf(file)), file].join(' → '));
    if (done.has(file)) return;
    for (const next of graph.get(file)) visit(next, [...path, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return found;
}

const folder = join(import.meta.dirname, '../framework');
const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'));
const framework = graphOf(
  Object.fromEntries(files.map((name) => [name.replaceAll(sep, '/'), readFileSync(join(folder, name), 'utf8')])),
);

test('no file of the framework imports from a later layer', (t) => {
  t.true(framework.get('server/start.ts').includes('server/assemble.ts'));
  t.deepEqual(forbiddenImports(framework), []);
});

test('the framework has no circle of imports', (t) => t.deepEqual(circles(framework), []));

test('both checks see every form of import', (t) => {
  const forms = [
    "import type { A } from '../server/a.ts';",
    "import {\n  a,\n} from '../server/a.ts';",
    "import '../server/a.ts';",
    "export * from '../server/a.ts';",
    "const a = await import('../server/a.ts');",
    "type A = typeof import('../server/a.ts');",
    "declare module '../server/a.ts' {}",
  ];
  for (const form of forms) {
    const graph = graphOf({ 'base/b.ts': form, 'server/a.ts': "import '../base/b.ts';", 'loose.ts': '' });
    t.deepEqual(forbiddenImports(graph), ['base/b.ts imports server/a.ts', 'loose.ts is in no layer']);
    t.deepEqual(circles(graph), ['base/b.ts → server/a.ts → base/b.ts']);
  }
});
