import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SetupError } from '../../../base/setup-error.ts';
import { PACKAGE_FOLDER } from '../../package-folder.ts';
import type { Invocation } from '../command.ts';

/** The generators ship as source, beside both framework/ and lib/. A static import would compile them into lib/. */
const GENERATOR = pathToFileURL(join(PACKAGE_FOLDER, 'generators/module/generate.ts'));

/** `sparkgap generate module task title:string!`: what `yo app:module` does, without yo. */
export async function run({ root, values: [name, ...fields], flags }: Invocation): Promise<void> {
  const { generateModule }: { generateModule(root: string, request: object): string } = await import(GENERATOR.href);
  const { resource, plural, force } = flags;
  try {
    console.log(generateModule(root, { name, fields, resource, plural, force, pages: !flags['no-pages'] }));
  } catch (error) {
    throw (error as Error).name === 'Refusal' ? new SetupError((error as Error).message) : error;
  }
}
