import { loadSettings } from '../../../base/settings/load.ts';
import type { Settings } from '../../../base/settings/schema.ts';
import { buildApp } from '../../build/production.ts';
import { requireApp } from '../app-folder.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';
import { sizeTable } from '../sizes.ts';

/** `sparkgap build`: writes public/dist and the compiled server. */
export async function run({ root }: Invocation): Promise<void> {
  await buildAndReport(root);
  await exit(0);
}

export async function buildAndReport(root: string): Promise<Settings> {
  requireApp(root);
  process.env.NODE_ENV ||= 'production';
  const settings = await loadSettings(root);
  // NODE_ENV may choose other settings, such as those of staging, but never an unoptimised client.
  process.env.NODE_ENV = 'production';
  console.log(sizeTable(await buildApp(settings)));
  return settings;
}
