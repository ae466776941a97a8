import { statSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { writeArchive } from '../../build/archive.ts';
import { readPackage } from '../../build/package-files.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';
import { kilobytes } from '../sizes.ts';
import { buildAndReport } from './build.ts';

/** `sparkgap bundle`: builds the app, and packs it to deploy. */
export async function run({ root, flags: { out } }: Invocation): Promise<void> {
  const settings = await buildAndReport(root);
  const { name = 'app', version } = readPackage(root);
  const stem = [name.replace('@', '').replace('/', '-'), version].filter(Boolean).join('-');
  const file = resolve(root, typeof out === 'string' && out ? out : `${stem}.tar.gz`);
  await writeArchive(settings, file);
  console.log(`\nWrote ${relative(root, file)} (${kilobytes(statSync(file).size)}).`);
  console.log('Unpack it into an empty folder on the server, and run "npm start" there.');
  await exit(0);
}
