// Node's module hooks: a .ts file is compiled once, and from then on is read from the cache under its own URL.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { CHECKOUT, entryFor, readIfThere, store } from './cache.js';

const OPTIONS = {
  format: 'esm',
  target: `node${process.versions.node}`,
  sourcemap: 'inline',
  sourcesContent: false,
  tsconfigRaw: { compilerOptions: { target: 'es2023', verbatimModuleSyntax: true } },
};
const DATABASE = join(CHECKOUT, 'framework/data/embedded');

/** As under tsx, the `paths` of the current folder's tsconfig.json lead from the package's name to its source. */
const tsconfig = pathToFileURL('tsconfig.json');
const paths = JSON.parse(readIfThere(tsconfig) ?? '{}').compilerOptions?.paths ?? {};
const resolved = new Map();

export async function resolve(specifier, context, next) {
  // The `sparkgap` command asks for tsx, for itself and for the processes that it starts.
  if (specifier === 'tsx') return next(new URL('index.js', import.meta.url).href, context);
  if (Object.hasOwn(paths, specifier)) return next(new URL(paths[specifier][0], tsconfig).href, context);
  if (!specifier.startsWith('.')) return next(specifier, context);

  // Most files are imported from many others, and Node would look at the disk for each of them.
  const { href } = new URL(specifier, context.parentURL);
  if (!resolved.has(href)) resolved.set(href, await next(specifier, context));
  return { ...resolved.get(href), shortCircuit: true };
}

export async function load(url, context, next) {
  if (!url.startsWith('file:')) return next(url, context);
  const path = fileURLToPath(url);
  if (path.endsWith('.ts')) return { format: 'module', source: await compile(path), shortCircuit: true };
  // Node would read the file in four steps on the thread pool.
  if (context.format === 'module') return { format: 'module', source: readFileSync(path, 'utf8'), shortCircuit: true };
  return next(url, context);
}

async function compile(path) {
  const source = readFileSync(path, 'utf8');
  // The database starts the worker.js that lies beside its own URL, and needs tsx only if that URL ends in .ts.
  const ownUrl = path === join(DATABASE, 'index.ts') && pathToFileURL(join(await bundleDatabase(), 'index.js'));
  const define = ownUrl ? { 'import.meta.url': JSON.stringify(ownUrl) } : {};

  // The folder is left out, so that the copies of the app that tests make share their entries.
  const sourcefile = basename(path);
  const entry = entryFor(sourcefile, source, ownUrl);
  const cached = readIfThere(entry, 'utf8');
  if (cached !== undefined) return cached;

  const { transform } = await import('esbuild');
  const { code } = await transform(source, { ...OPTIONS, define, loader: 'ts', sourcefile }).catch((error) => {
    // The `sparkgap` command knows a syntax error by the name that tsx gives it.
    throw Object.assign(new Error(error.message.replace(sourcefile, path)), { name: 'TransformError' });
  });
  store(entry, code);
  return code;
}

/** A folder with the database's thread as one script. Hooks do not reach a thread, and nearly every test starts one. */
async function bundleDatabase() {
  const read = (path) => readFileSync(path, 'utf8');
  const names = readdirSync(DATABASE, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const sources = [...names.map((name) => join(DATABASE, name)), join(CHECKOUT, 'framework/base/setup-error.ts')];
  const folder = entryFor(...sources.map(read));
  if (existsSync(join(folder, 'worker.js'))) return folder;

  const { build } = await import('esbuild');
  const outfile = join(folder, 'bundle.js');
  const { outputFiles, metafile } = await build({
    ...OPTIONS,
    absWorkingDir: CHECKOUT,
    entryPoints: [join(DATABASE, 'worker.ts')],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    metafile: true,
    write: false,
  });
  const unhashed = Object.keys(metafile.inputs).find((input) => !sources.includes(join(CHECKOUT, input)));
  if (unhashed) throw new Error(`The database imports ${unhashed}. Add it to the sources in ${import.meta.url}.`);
  store(outfile, outputFiles[0].text);
  store(join(folder, 'package.json'), '{ "type": "module" }');
  store(join(folder, 'worker.js'), "process.setSourceMapsEnabled(true);\nawait import('./bundle.js');\n");
  return folder;
}
