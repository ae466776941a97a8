// Imports TypeScript as ES modules, under their own URLs. Node 20 runs its module hooks on another thread, and the
// round trips would add half a second to each process, so this links the modules itself. Node imports the packages.
import { existsSync, readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import vm from 'node:vm';
import { readIfThere } from './cache.js';
import { compile } from './compile.js';

/** Scripts that are or may import TypeScript: the sources, rollup.config.mjs and the `sparkgap` command. */
export const isOwn = (url) => /^file:(?!.*\/node_modules\/).*(\.ts|\.mjs|\/bin\/sparkgap\.js)(\?.*)?$/.test(url);

/** As under tsx, the `paths` of the current folder's tsconfig.json lead from the package's name to its source. */
const tsconfig = pathToFileURL('tsconfig.json');
const paths = JSON.parse(readIfThere(tsconfig) ?? '{}').compilerOptions?.paths ?? {};

const urls = new Map();
const modules = new Map();
const compiled = new Map();
const sourceMaps = new Map();
let linking = Promise.resolve();

function memo(map, key, make) {
  if (!map.has(key)) map.set(key, make());
  return map.get(key);
}

function resolve(specifier, parent) {
  // The `sparkgap` command asks for tsx, for itself and for the processes that it starts.
  if (specifier === 'tsx') return 'data:text/javascript,';
  if (Object.hasOwn(paths, specifier)) return resolve(paths[specifier][0], tsconfig);
  const key = specifier.startsWith('.') ? new URL(specifier, parent).href : `${new URL('.', parent)} ${specifier}`;
  return memo(urls, key, () => import.meta.resolve(specifier, parent));
}

function moduleFor(specifier, parent) {
  const url = resolve(specifier, parent);
  if (!modules.has(url) && url.startsWith('file:') && !existsSync(new URL(url))) {
    const message = `Cannot find module '${fileURLToPath(url)}' imported from ${fileURLToPath(parent)}`;
    throw Object.assign(new Error(message), { code: 'ERR_MODULE_NOT_FOUND' });
  }
  return memo(modules, url, () => (isOwn(url) ? fromSource(url) : fromNode(url)));
}

async function fromSource(url, text) {
  const filename = fileURLToPath(url);
  if (filename.endsWith('.ts')) compiled.set(url, await compile(filename));
  return new vm.SourceTextModule(text ?? compiled.get(url) ?? readFileSync(filename, 'utf8'), {
    identifier: url,
    initializeImportMeta: (meta) =>
      Object.assign(meta, { url, filename, dirname: dirname(filename), resolve: (name) => resolve(name, url) }),
    importModuleDynamically: (specifier) => run(specifier, url),
  });
}

async function fromNode(url) {
  const exports = await import(url, url.endsWith('.json') ? { with: { type: 'json' } } : {});
  const names = Object.keys(exports);
  return new vm.SyntheticModule(names, function () {
    for (const name of names) this.setExport(name, exports[name]);
  });
}

/** Loads all that a module imports before any of it is linked, so that a faulty file leaves nothing half linked. */
async function loadImports(module, seen = new Set()) {
  if (module.status !== 'unlinked' || seen.has(module)) return;
  seen.add(module);
  for (const specifier of module.dependencySpecifiers ?? []) {
    await loadImports(await moduleFor(specifier, module.identifier), seen);
  }
}

/** Does what `import(specifier)` would do in the file at `parent`, and gives the module. */
export async function run(specifier, parent) {
  const module = await moduleFor(specifier, parent);
  await loadImports(module);
  // Two imports may share modules, and a module that one is still linking cannot be run by the other.
  const link = () => module.status === 'unlinked' && module.link((name, { identifier }) => moduleFor(name, identifier));
  linking = linking.then(link, link);
  await linking;
  await module.evaluate();
  return module;
}

/** Does what `node --input-type=module -e text` would do. */
export function runText(text) {
  const { href } = pathToFileURL('[eval]');
  modules.set(href, fromSource(href, text));
  return run(href, href);
}

/** A line of a stack trace, with its place in the TypeScript. Node maps only the modules that it has loaded itself. */
export function describeCall(call) {
  const url = call.getFileName();
  if (!compiled.has(url)) return String(call);
  const read = () => JSON.parse(Buffer.from(compiled.get(url).split(';base64,').at(-1), 'base64'));
  const [line, column] = [call.getLineNumber(), call.getColumnNumber()];
  const origin = memo(sourceMaps, url, () => new SourceMap(read())).findEntry(line - 1, column - 1);
  const place = `${fileURLToPath(url)}:${origin.originalLine + 1}:${origin.originalColumn + 1}`;
  return String(call).replace(`${url}:${line}:${column}`, () => place);
}
