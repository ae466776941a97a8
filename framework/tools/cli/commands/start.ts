import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { COMPILED_ROOT } from '../../../base/app-files.ts';
import { loadSettings } from '../../../base/settings/load.ts';
import { changedSinceBuild, isBuilt } from '../../build/record.ts';
import { PACKAGE_FOLDER } from '../../package-folder.ts';
import { requireApp } from '../app-folder.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';
import { stopSignal } from '../stop-signal.ts';

const BIN = join(PACKAGE_FOLDER, 'bin/sparkgap.js');

/** `sparkgap start`: serves the compiled app until it is asked to stop. This process never loads tsx or a bundler. */
export async function run({ root }: Invocation): Promise<void> {
  process.env.NODE_ENV ||= 'production';
  if (!isBuilt(root)) {
    requireApp(root);
    console.log('There is no build yet. Building…');
    const { status } = spawnSync(process.execPath, [BIN, 'build'], { cwd: root, stdio: 'inherit' });
    if (status !== 0) await exit(status ?? 1);
  }

  // Listen before the start, so that a signal during it still closes the database in good order.
  const stopped = stopSignal();
  const { startServer } = await import('../../../server/start.ts');
  // Source maps are enabled after the framework has loaded, because reading those of every dependency is slow.
  process.setSourceMapsEnabled(true);
  process.env[COMPILED_ROOT] = root;
  warnIfOutdated(changedSinceBuild(root, (await loadSettings(root)).dataDir));
  const server = await startServer({ root });
  console.log(`Sparkgap is running at ${server.url}${server.settings.basePath}`);
  await stopped;
  await server.close();
  await exit(0);
}

function warnIfOutdated([first, ...more]: string[]): void {
  if (first === undefined) return;
  const changed = more.length > 0 ? `${first} and ${more.length} more have` : `${first} has`;
  console.error(`The build is older than the sources: ${changed} changed. Run "npm run build", and start again.`);
}
