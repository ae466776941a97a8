// A TypeScript file is compiled once, and from then on is read from the cache.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CHECKOUT, entryFor, readIfThere, store } from './cache.js';

const OPTIONS = {
  format: 'esm',
  target: `node${process.versions.node}`,
  sourcemap: 'inline',
  sourcesContent: false,
  tsconfigRaw: { compilerOptions: { target: 'es2023', verbatimModuleSyntax: true } },
};
const DATABASE = join(CHECKOUT, 'framework/data/embedded');

/** A TypeScript file as JavaScript, with its source map inside. */
export async function compile(path) {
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

/** A folder with the database's thread as one script. The loader does not reach a thread, and nearly every test starts one. */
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
