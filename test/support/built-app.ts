import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { ExecutionContext } from 'ava';
import { hashOf } from '../../framework/tools/build/files.ts';
import { readSources } from '../../framework/tools/build/record.ts';
import { CHECKOUT, copyApp } from './processes.ts';

const OUTPUT = ['lib', '.build', 'public/dist'];
const KEPT = join(CHECKOUT, 'node_modules', '.cache', 'sample-builds');

/** `copyApp` with a production build in it. The same sources give the same bytes, so test files share one build. */
export async function builtApp(t: ExecutionContext) {
  const app = await copyApp(t);
  const kept = join(KEPT, hashOf(JSON.stringify(readSources(app.root, join(app.root, '.data')))));
  if (existsSync(kept)) {
    await cp(kept, app.root, { recursive: true });
    return app;
  }

  const { closed, output } = app.sparkgap('build');
  if ((await closed) !== 0) throw new Error(`The sample could not be built:\n${output.stderr}`);
  await mkdir(KEPT, { recursive: true });
  const draft = await mkdtemp(join(KEPT, 'draft-'));
  for (const path of OUTPUT) await cp(join(app.root, path), join(draft, path), { recursive: true });
  // The rename fails when another test file was first.
  await rename(draft, kept).catch(() => rm(draft, { recursive: true }));
  return app;
}
