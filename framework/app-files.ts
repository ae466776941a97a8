import { existsSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SetupError } from './setup-error.ts';

export interface AppModule {
  /** Relative to the app's root, for messages. */
  path: string;
  exports: Record<string, unknown>;
}

/** The modules in one of the app's folders whose names end in `suffix`, in name order. Editors' hidden files are not. */
export function findModules(root: string, folder: string, suffix = ''): string[] {
  const directory = join(root, folder);
  if (!existsSync(directory)) return [];
  return readdirSync(directory)
    .filter((name) => /^[^.].*(?<!\.d)\.[jt]s$/.test(name) && name.slice(0, -3).endsWith(suffix))
    .sort()
    .map((name) => join(directory, name));
}

export async function importModule(root: string, file: string): Promise<AppModule> {
  return { path: relative(root, file), exports: await import(pathToFileURL(file).href) };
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
