import { existsSync, readdirSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SetupError } from './setup-error.ts';

/** Where `sparkgap build` puts the compiled server, inside the app's folder. */
export const COMPILED = '.build';

/** Names the app that runs compiled. It is a variable so that worker threads and child processes inherit it. */
export const COMPILED_ROOT = 'SPARKGAP_COMPILED_ROOT';

/** The folder that the app's code loads from: its compiled copy under `sparkgap start`, and otherwise `root`. */
export function codeRoot(root: string): string {
  return process.env[COMPILED_ROOT] === resolve(root) ? join(root, COMPILED) : root;
}

export interface AppModule {
  /** Relative to the app's root, for messages. */
  path: string;
  exports: Record<string, unknown>;
}

/**
 * The modules in one of the app's folders whose names end in `suffix`, in name order. Editors' hidden files are not.
 */
export function findModules(root: string, folder: string, suffix = ''): string[] {
  const directory = join(codeRoot(root), folder);
  if (!existsSync(directory)) return [];
  return readdirSync(directory)
    .filter((name) => /^[^.].*(?<!\.d)\.[jt]s$/.test(name) && name.slice(0, -3).endsWith(suffix))
    .sort()
    .map((name) => join(directory, name));
}

export async function importModule(root: string, file: string): Promise<AppModule> {
  const base = codeRoot(root);
  // A message should name the file to edit.
  const path = base === root ? relative(root, file) : relative(base, file).replace(/\.js$/, '.ts');
  return { path, exports: await import(pathToFileURL(file).href) };
}

export async function importModules(root: string, folder: string, suffix = ''): Promise<AppModule[]> {
  const modules: AppModule[] = [];
  for (const file of findModules(root, folder, suffix)) modules.push(await importModule(root, file));
  return modules;
}

/** Calls the default export of each module in turn. `example` shows how one is written. */
export async function callEach(modules: AppModule[], example: string, ...values: unknown[]): Promise<void> {
  for (const { path, exports } of modules) {
    if (typeof exports.default !== 'function') {
      throw new SetupError(`${path} must export a function: export default ${example} => …`);
    }
    try {
      await exports.default(...values);
    } catch (error) {
      throw error instanceof SetupError ? new SetupError(`${path}: ${error.message}`) : error;
    }
  }
}
