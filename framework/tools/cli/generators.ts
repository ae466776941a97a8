import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SetupError } from '../../base/setup-error.ts';
import { PACKAGE_FOLDER } from '../package-folder.ts';

/**
 * Calls the function `name` of a file in generators/, and prints its report. The generators ship as source, beside both
 * framework/ and lib/. A static import would compile them into lib/.
 */
export async function runGenerator(file: string, name: string, ...values: unknown[]): Promise<void> {
  const generator = await import(pathToFileURL(join(PACKAGE_FOLDER, 'generators', file)).href);
  try {
    console.log(generator[name](...values));
  } catch (error) {
    throw (error as Error).name === 'Refusal' ? new SetupError((error as Error).message) : error;
  }
}
