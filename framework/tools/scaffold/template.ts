/** The template of a new project, which is the app in Sparkgap's own repository. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { listFiles, privateFiles } from '../build/files.ts';
import { gatherAccounts } from './ejected.ts';

/** Each file's content, by its path from the project's folder. */
export type Template = Map<string, Buffer>;

const FOLDERS = ['app', 'client', 'config', 'public', 'test/app'];
const FILES = ['.editorconfig', '.gitignore', 'biome.json', 'rollup.config.mjs', 'scripts/install.js', 'tsconfig.json'];

/**
 * What the package ships for projects, and how the repository gathers it. Each set of files is packed into one, so that
 * npm keeps .gitignore and no tool mistakes a project's files for the package's own.
 */
const PACKED = { 'lib/template.json': gatherApp, 'lib/ejected-accounts.json': gatherAccounts };

const IMPORT = /(?:^(?:import|export|\}) (?:[^'"\n]* )?from |^import |\bimport\()['"]([^'"\n]+)['"]/gm;

export const isScript = (path: string): boolean => /\.m?[jt]sx?$/.test(path);

/** What a formatted script imports, as it is written there. */
export const importsOf = (code: string): string[] => [...code.matchAll(IMPORT)].map((match) => match[1] as string);

/** Whether the package at `home` is the repository, and not an installed copy. */
export const isCheckout = (home: string): boolean => existsSync(join(home, 'framework', 'index.ts'));

export const readTemplate = (home: string): Template => readPacked(home, 'lib/template.json');

/** The files that `sparkgap eject accounts` writes. */
export const readAccounts = (home: string): Template => readPacked(home, 'lib/ejected-accounts.json');

function readPacked(home: string, file: keyof typeof PACKED): Template {
  if (isCheckout(home)) return PACKED[file](home);
  const path = join(home, file);
  if (!existsSync(path)) throw new SetupError(`This copy of Sparkgap has no ${file}. Use one made by "npm pack".`);
  const packed: Record<string, string> = JSON.parse(readFileSync(path, 'utf8'));
  return new Map(Object.entries(packed).map(([name, content]) => [name, Buffer.from(content, 'base64')]));
}

export function packTemplate(home: string): void {
  for (const [file, gather] of Object.entries(PACKED)) {
    const entries = [...gather(home)].map(([name, content]) => [name, content.toString('base64')]);
    writeFileSync(join(home, file), JSON.stringify(Object.fromEntries(entries)));
  }
}

function gatherApp(home: string): Template {
  const isPrivate = privateFiles(home, join(home, '.data'));
  const skip = (path: string): boolean => path === 'public/dist/' || isPrivate(path);
  const paths = [...FILES, ...FOLDERS.flatMap((folder) => listFiles(home, folder, skip))];
  const template: Template = new Map(paths.map((path) => [path, readFileSync(join(home, path))]));

  // A test that needs this repository's test/support/ or framework/ could not run in a project.
  for (const [path, content] of template) {
    if (!path.startsWith('test/')) continue;
    const isOutside = (name: string): boolean => name.startsWith('.') && !template.has(posix.join(path, '..', name));
    if (importsOf(String(content)).some(isOutside)) template.delete(path);
  }
  return template;
}

const isSample = (path: string): boolean => /article|online/i.test(path);

/**
 * The template less the sample, whose files have "article" or "online" in their paths. Components that nothing imports
 * any more go too: the module generator adds those that a module needs.
 */
export function withoutSample(template: Template): Template {
  const kept = [...template]
    .filter(([path]) => !isSample(path))
    .map(
      ([path, content]) => [path, isScript(path) ? Buffer.from(withoutSampleLines(String(content))) : content] as const,
    );
  const imported = new Set(
    kept.flatMap(([path, content]) => importsOf(String(content)).map((name) => posix.join(path, '..', name))),
  );
  return new Map(kept.filter(([path]) => !path.startsWith('client/components/') || imported.has(path)));
}

/** Other files refer to the sample only in lines that stand alone: an import or export, and each use of its names. */
function withoutSampleLines(code: string): string {
  const lines = code.split('\n');
  const imports = lines.filter((line) => importsOf(line.trim()).some(isSample));
  const names = imports.flatMap((line) => /^import \{ (.*) \}/.exec(line)?.[1]?.split(', ') ?? []);
  const usesName = (line: string): boolean => line.split(/\W+/).some((word) => names.includes(word));
  return lines.filter((line) => !imports.includes(line) && !usesName(line)).join('\n');
}
