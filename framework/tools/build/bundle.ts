import { statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  type OutputOptions,
  type OutputPlugin,
  type RollupCache,
  type RollupError,
  type RollupOptions,
  rollup,
} from 'rollup';
import { SetupError } from '../../base/setup-error.ts';
import { minifyScript } from './minify.ts';
import type { Files } from './output.ts';
import { sourceNames } from './source-names.ts';

export interface Bundle {
  /** The names of the files that a page loads. */
  scripts: string[];
  /** The chunks that the scripts import statically, which a page should preload. */
  preloads: string[];
  /** Every file by its name, lazy chunks and source maps too. */
  files: Files;
  /** Rollup's cache for the next build, with the config that it is valid for. */
  cache: { config: RollupOptions; modules?: RollupCache };
}

const CONFIG = 'rollup.config.mjs';

const OUTPUT: OutputOptions = {
  format: 'es',
  sourcemap: true,
  entryFileNames: '[name]-[hash].js',
  chunkFileNames: '[name]-[hash].js',
  generatedCode: 'es2015',
  // A lazy chunk's imports of the entry's chunks are loaded already, and listing them again only costs bytes.
  hoistTransitiveImports: false,
};

const MINIFY: OutputPlugin = {
  name: 'sparkgap-minify',
  renderChunk: (code, { fileName }, { format }) => minifyScript({ [fileName]: code }, format === 'es'),
};

/**
 * Bundles the client in memory, as the app's rollup.config.mjs says. Paths in it count from the working folder, as
 * they do for Rollup's own command. A fault in the config or the code is a SetupError that names the place.
 *
 * @example
 * const first = await bundleClient(root);
 * const afterASave = await bundleClient(root, { previous: first });
 */
export async function bundleClient(
  root: string,
  { previous, minify }: { previous?: Bundle; minify?: boolean } = {},
): Promise<Bundle> {
  try {
    const config = await loadConfig(root);
    const build = await rollup({
      // Lets lazy chunks import from the entry itself, which saves a file and a round trip.
      preserveEntrySignatures: 'allow-extension',
      ...config,
      cache: previous?.cache.config === config ? previous.cache.modules : undefined,
      onLog(level, log, handle) {
        // Rollup would leave the import in the bundle, for the browser to fail on.
        if (log.code === 'UNRESOLVED_IMPORT') {
          return handle('error', { id: log.id, message: `Cannot find "${log.exporter}". Is it installed?` });
        }
        return config.onLog ? config.onLog(level, log, handle) : handle(level, log);
      },
    });
    try {
      const own = [config.output].flat()[0];
      const plugins = [own?.plugins, minify && MINIFY];
      const { output } = await build.generate({ ...OUTPUT, ...sourceNames(root), ...own, plugins });
      const chunks = new Map(output.filter((file) => file.type === 'chunk').map((chunk) => [chunk.fileName, chunk]));
      const scripts = [...chunks.values()].filter(({ isEntry }) => isEntry).map(({ fileName }) => fileName);
      const needed = new Set(scripts);
      for (const name of needed) {
        for (const imported of chunks.get(name)?.imports ?? []) if (chunks.has(imported)) needed.add(imported);
      }
      return {
        scripts,
        preloads: [...needed].slice(scripts.length),
        files: new Map(output.map((file) => [file.fileName, file.type === 'chunk' ? file.code : file.source])),
        cache: { config, modules: build.cache },
      };
    } finally {
      await build.close();
    }
  } catch (cause) {
    throw new SetupError(`Cannot bundle the client: ${explain(root, cause)}`, { cause });
  }
}

async function loadConfig(root: string): Promise<RollupOptions> {
  const path = join(root, CONFIG);
  let config: unknown;
  try {
    // Node caches a module by its URL for ever, so each saved version of the config needs its own URL.
    ({ default: config } = await import(`${pathToFileURL(path).href}?saved=${statSync(path).mtimeMs}`));
  } catch (cause) {
    throw new Error(`${CONFIG} did not load: ${explain(root, cause)}`, { cause });
  }
  if (typeof config !== 'object' || config === null || !('input' in config)) {
    throw new Error(`${CONFIG} must export one object with an "input" as its default.`);
  }
  return config as RollupOptions;
}

function explain(root: string, error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { id, message } = error as RollupError;
  const file = id && relative(root, id);
  const text = message.replace(/^Transform failed with \d+ errors?:/, '').replaceAll(join(root, '/'), '');
  return (file && !text.includes(file) ? `${file}: ${text}` : text).replace(/\s*\n\s*/g, ' ').trim();
}
