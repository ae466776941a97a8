import { chmod, copyFile, mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { create } from 'tar';
import { COMPILED } from '../../base/app-files.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { SetupError } from '../../base/setup-error.ts';
import { DIST } from '../../server/http/manifest.ts';
import { compileApp, holdsFramework } from './compile.ts';
import { isInside, listFiles, pathFrom, privateFiles } from './files.ts';
import { packageFiles } from './package-files.ts';
import { RECORD } from './record.ts';
import { writeFolder } from './write.ts';

/** Packs a built app into the .tar.gz `file`. It takes only what it knows to be needed, so a stray key stays behind. */
export async function writeArchive(settings: Settings, file: string): Promise<void> {
  const { root, dataDir } = settings;
  const isPrivate = privateFiles(root, dataDir);
  const withFramework = holdsFramework(root);
  const copied = [
    ...['app', 'client', 'config']
      .flatMap((folder) => listFiles(root, folder, isPrivate))
      .filter((path) => !/\.m?[jt]sx?$/.test(path)),
    ...listFiles(root, 'public', (path) => isPrivate(path) || join(root, path) === file),
    ...included(settings, isPrivate),
    ...[`public/${DIST}`, ...(withFramework ? ['bin', 'lib', 'LICENSE'] : [])]
      .flatMap((path) => listFiles(root, path))
      .filter((path) => !path.endsWith('.d.ts')),
  ];
  const files = await packageFiles(root, withFramework ? 'node bin/sparkgap.js' : 'sparkgap');
  // The server is compiled again, because the app's own build includes git-ignored sources, such as a config file with
  // secrets.
  for (const [name, content] of await compileApp(root, isPrivate)) files.set(`${COMPILED}/${name}`, content);
  files.set(`${COMPILED}/${RECORD}`, '{}\n');

  const stage = await mkdtemp(join(tmpdir(), 'sparkgap-bundle-'));
  const partial = `${file}.${process.pid}.partial`;
  try {
    await writeFolder(stage, files);
    for (const path of new Set(copied.filter((each) => !files.has(each)))) {
      await mkdir(dirname(join(stage, path)), { recursive: true });
      await copyFile(join(root, path), join(stage, path));
    }
    if (withFramework) await chmod(join(stage, 'bin', 'sparkgap.js'), 0o755);
    await mkdir(dirname(file), { recursive: true });
    await create({ cwd: stage, file: partial, gzip: true, portable: true }, await readdir(stage));
    await rename(partial, file);
  } catch (cause) {
    await rm(partial, { force: true }).catch(() => undefined);
    throw new SetupError(`Cannot write ${file}: ${(cause as Error).message}`, { cause });
  } finally {
    await rm(stage, { recursive: true, force: true });
  }
}

function included({ root, bundle }: Settings, isPrivate: (path: string) => boolean): string[] {
  return bundle.include.flatMap((entry) => {
    const path = pathFrom(root, resolve(root, entry));
    const found = path && isInside(root, resolve(root, entry)) ? listFiles(root, path, isPrivate) : [];
    if (found.length > 0) return found;
    throw new SetupError(`"bundle.include" lists ${entry}, which is missing, ignored or not inside the app's folder.`);
  });
}
