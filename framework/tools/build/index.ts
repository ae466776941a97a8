import { realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { extname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import type { Plugin } from 'rollup';
import { browserPrimus } from './browser-primus.ts';
import { CHUNK_RELOAD } from './chunk-reload.ts';
import { isInside } from './files.ts';

// framework/ with .ts files in Sparkgap's own repository; lib/ with .js files when it is installed.
const FRAMEWORK = fileURLToPath(new URL('../..', import.meta.url));
const EXTENSION = extname(import.meta.url);

const BROWSER_ENTRIES = new Map([
  ['sparkgap/client', join(FRAMEWORK, 'client', `index${EXTENSION}`)],
  ['sparkgap/ui', join(FRAMEWORK, 'client', 'ui', `index${EXTENSION}`)],
  ['sparkgap/accounts/pages', join(FRAMEWORK, 'client', 'accounts', `index${EXTENSION}`)],
  ['sparkgap/accounts/en', join(FRAMEWORK, 'client', 'accounts', `en${EXTENSION}`)],
  ['sparkgap/accounts/de', join(FRAMEWORK, 'client', 'accounts', `de${EXTENSION}`)],
]);
const BROWSER_FOLDERS = ['client', 'protocol'].map((name) => join(FRAMEWORK, name));
const NODE_PRIMUS = join(FRAMEWORK, 'client', `primus${EXTENSION}`);
const BROWSER_PRIMUS = '\0sparkgap:primus';
const RELOAD = '\0sparkgap:chunk-reload';

/**
 * The Rollup plugin that makes `sparkgap/client` work in a browser, and fails the build if server code
 * (app/, config/, the framework's server side or a module of Node) would reach the bundle. List it first.
 *
 * @example
 * export default { input: 'client/main.ts', plugins: [sparkgap(), nodeResolve({ browser: true }), commonjs(), esbuild()] };
 */
export function sparkgap({ root = process.cwd() }: { root?: string } = {}): Plugin {
  const realRoot = realpathSync(root);
  const serverFolders = [FRAMEWORK, join(realRoot, 'app'), join(realRoot, 'config')];
  const isServerFile = (id: string): boolean =>
    serverFolders.some((folder) => isInside(folder, id)) && !BROWSER_FOLDERS.some((folder) => isInside(folder, id));

  return {
    name: 'sparkgap',

    async resolveId(source, importer, options) {
      const entry = BROWSER_ENTRIES.get(source);
      if (entry) return entry;
      if (source === RELOAD) return RELOAD;
      if (source.startsWith('\0')) return null;

      const refuse = (): never =>
        this.error(
          `${importer ? relative(realRoot, importer) : 'The input'} imports "${source}", which is server code and must not reach the browser. Use "import type" for its types, or ask the server with primus.request().`,
        );
      if (source === 'sparkgap' || source.startsWith('sparkgap/')) refuse();

      const resolved = await this.resolve(source, importer, options);
      if (resolved?.id === NODE_PRIMUS) return BROWSER_PRIMUS;
      // A name such as "events" is fine when it leads to a package that stands in for Node's module.
      if (resolved && !resolved.external ? isServerFile(resolved.id) : isBuiltin(source)) refuse();
      return resolved;
    },

    load: (id) => (id === BROWSER_PRIMUS ? browserPrimus() : id === RELOAD ? CHUNK_RELOAD : null),

    async transform(code, id) {
      // An import is hoisted wherever it stands, and at the end it moves nothing in the source map.
      if (this.getModuleInfo(id)?.isEntry) return { code: `${code}\nimport ${JSON.stringify(RELOAD)};`, map: null };
      // Libraries such as React expect a bundler to fill this in.
      if (!/node_modules.*\.[cm]?js$/.test(id) || !code.includes('process.env.NODE_ENV')) return null;
      const define = { 'process.env.NODE_ENV': JSON.stringify(process.env.NODE_ENV ?? 'development') };
      const { code: filled, map } = await transform(code, { define, sourcemap: true, sourcefile: id });
      return { code: filled, map };
    },
  };
}
