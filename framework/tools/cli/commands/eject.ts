import { SetupError } from '../../../base/setup-error.ts';
import { PACKAGE_FOLDER } from '../../package-folder.ts';
import { isCheckout, readAccounts } from '../../scaffold/template.ts';
import type { Invocation } from '../command.ts';
import { runGenerator } from '../generators.ts';

/** `sparkgap eject accounts`. */
export async function run({ root }: Invocation): Promise<void> {
  if (isCheckout(root)) throw new SetupError("This is Sparkgap's own repository. Eject in a project made from it.");
  const sources = new Map([...readAccounts(PACKAGE_FOLDER)].map(([path, content]) => [path, String(content)]));
  await runGenerator('eject-accounts.ts', 'ejectAccounts', root, sources);
}
