import { basename } from 'node:path';
import { findModules, importModule } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { errorInFile } from '../../data/migrations/error-in-file.ts';
import type { Services } from '../../router/services.ts';

const FOLDER = 'app/seeds';

const nameOf = (file: string): string => basename(file).replace(/\.[jt]s$/, '');

/** Runs the named files of app/seeds/, or all of them, in order: `await runSeeds(server, ['users'], console.log)`. */
export async function runSeeds(server: Services, wanted: string[], say: (line: string) => void): Promise<void> {
  const { root } = server.settings;
  const all = findModules(root, FOLDER)
    .filter((file) => !nameOf(file).startsWith('_'))
    .sort(new Intl.Collator('en', { numeric: true }).compare);
  if (all.length === 0) throw new SetupError(`There are no seeds in ${FOLDER}/.`);
  const isCalled = (file: string, name: string): boolean =>
    [nameOf(file), nameOf(file).replace(/^\d+[-_]/, '')].includes(nameOf(name));
  const unknown = wanted.find((name) => !all.some((file) => isCalled(file, name)));
  if (unknown !== undefined) {
    throw new SetupError(`No seed is called ${JSON.stringify(unknown)}. There are: ${all.map(nameOf).join(', ')}.`);
  }

  for (const file of all) {
    if (wanted.length > 0 && !wanted.some((name) => isCalled(file, name))) continue;
    try {
      const { default: seed } = (await importModule(root, file)).exports;
      if (typeof seed !== 'function') throw new Error('it must export a function: export default async (server) => …');
      await seed(server);
    } catch (cause) {
      const path = `${FOLDER}/${nameOf(file)}`;
      throw errorInFile(`The seed ${path} failed`, path, cause);
    }
    say(`Ran ${nameOf(file)}`);
  }
}
