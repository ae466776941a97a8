import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { type BuildFailure, build, type Plugin } from 'esbuild';
import { COMPILED } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { isInside, listFiles, pathFrom } from './files.ts';
import type { Files } from './output.ts';
import { readPackage } from './package-files.ts';

const SCRIPT = /(?<!\.d)\.([jt]sx?|m[jt]s)$/;
const compiledName = (path: string): string => path.replace(SCRIPT, '.js');

interface Compilation {
  /** The folder that paths count from. */
  base: string;
  /** Where the output will lie, for the source maps to point from. */
  target: string;
  paths: string[];
  isLeftOut?: (path: string) => boolean;
}

/**
 * The server as JavaScript: all of app/ and config/, and whatever they import from the app's other folders, such as
 * client/. Each file stays a file, so that jobs, workers and migrations are found as they are in the sources.
 */
export async function compileApp(root: string, isLeftOut?: (path: string) => boolean): Promise<Files> {
  const base = realpathSync(root);
  const skip = (path: string): boolean => path === 'app/views/' || (isLeftOut?.(path) ?? false);
  const paths = ['app', 'config'].flatMap((folder) => listFiles(base, folder, skip));
  return compile({ base, target: join(base, COMPILED), paths, isLeftOut });
}

/** Whether `root` is Sparkgap's own repository, where the package's lib/ is made from framework/. */
export function holdsFramework(root: string): boolean {
  if (!existsSync(join(root, 'framework', 'index.ts'))) return false;
  return readPackage(root).name === 'sparkgap';
}

/** lib/ without its declarations, which running does not need. */
export async function compileFramework(root: string): Promise<Files> {
  const base = realpathSync(join(root, 'framework'));
  return compile({ base, target: join(root, 'lib'), paths: listFiles(base, '.') });
}

async function compile(compilation: Compilation): Promise<Files> {
  const files: Files = new Map();
  const wanted = new Set(compilation.paths.filter((path) => SCRIPT.test(path)));
  try {
    // Each round may find imports that the next must compile.
    for (let done = 0; done < wanted.size; ) {
      const round = [...wanted].slice(done);
      done = wanted.size;
      const compiling = round.map((path) => compileFile(compilation, path, wanted, files));
      // Wait for every file before reporting an error, because esbuild prints a crash if this process exits while it
      // works.
      await Promise.allSettled(compiling);
      await Promise.all(compiling);
    }
  } catch (cause) {
    const { text, location } = (cause as Partial<BuildFailure>).errors?.[0] ?? { text: String(cause) };
    const place = location ? `${location.file}:${location.line}:${location.column}: ` : '';
    throw new SetupError(`Cannot compile the server: ${place}${text}`, { cause });
  }
  // Sort them, or the order in which esbuild finished would make the build's record differ from run to run.
  const sorted = new Map([...files].sort(([a], [b]) => (a < b ? -1 : 1)));
  // Code may read a file that lies beside it, such as a mail template.
  for (const path of compilation.paths) {
    if (!/\.([jt]sx?|m[jt]s)$/.test(path)) sorted.set(path, readFileSync(join(compilation.base, path)));
  }
  return sorted;
}

async function compileFile(compilation: Compilation, path: string, wanted: Set<string>, files: Files): Promise<void> {
  const { base, target } = compilation;
  const { outputFiles } = await build({
    absWorkingDir: base,
    entryPoints: [join(base, path)],
    outfile: join(target, compiledName(path)),
    // Bundling is what lets a plugin rewrite imports. Only JSON, CommonJS and the like end up inside.
    bundle: true,
    treeShaking: false,
    preserveSymlinks: true,
    platform: 'node',
    format: 'esm',
    target: 'node20.19',
    sourcemap: true,
    sourcesContent: false,
    write: false,
    logLevel: 'silent',
    plugins: [keepImports(compilation, path, wanted)],
  });
  for (const file of outputFiles) files.set(pathFrom(target, file.path), file.contents);
}

/** Points each import of one of the app's scripts at its compiled copy, and leaves packages to Node. */
function keepImports({ base, isLeftOut }: Compilation, from: string, wanted: Set<string>): Plugin {
  return {
    name: 'keep-imports',
    setup(bundler): void {
      bundler.onResolve({ filter: /./ }, async ({ path, kind, resolveDir, pluginData }) => {
        if (kind === 'entry-point' || pluginData) return undefined;
        if (/^sparkgap(\/|$)/.test(path)) return { path, external: true };
        const found = await bundler.resolve(path, { kind, resolveDir, pluginData: true });
        const source = found.path && isInside(base, found.path) ? pathFrom(base, found.path) : undefined;
        if (!path.startsWith('.') && (!source || /(^|\/)node_modules\//.test(source))) return { path, external: true };
        if (found.errors.length > 0) return undefined;
        if (source && isLeftOut?.(source)) {
          return { errors: [{ text: `${source} is imported, but is ignored or private, and so cannot be packed` }] };
        }
        if (!source || !SCRIPT.test(source)) return undefined;
        wanted.add(source);
        const relative = pathFrom(dirname(join(base, from)), join(base, compiledName(source)));
        return { path: `./${posix.normalize(relative)}`.replace(/^\.\/\.\.\//, '../'), external: true };
      });
    },
  };
}
