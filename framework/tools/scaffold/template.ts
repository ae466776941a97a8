/** The template of a new project, which is the app in Sparkgap's own repository. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { listFiles, privateFiles } from '../build/files.ts';

/** Each file's content, by its path from the project's folder. */
export type Template = Map<string, Buffer>;

const FOLDERS = ['app', 'client', 'config', 'public', 'test/app'];
const FILES = ['.editorconfig', '.gitignore', 'biome.json', 'rollup.config.mjs', 'scripts/install.js', 'tsconfig.json'];

/** In the package it is one file, so that npm keeps .gitignore and no tool mistakes its parts for the package's own. */
const PACKED = 'lib/template.json';

const IMPORT = /(?:^(?:import|export|\}) (?:[^'"\n]* )?from |^import |\bimport\()['"]([^'"\n]+)['"]/gm;

export const isScript = (path: string): boolean => /\.m?[jt]sx?$/.test(path);

/** What a formatted script imports, as it is written there. */
export const importsOf = (code: string): string[] => [...code.matchAll(IMPORT)].map((match) => match[1] as string);

/** Whether the package at `home` is the repository, and not an installed copy. */
export const isCheckout = (home: string): boolean => existsSync(join(home, 'framework', 'index.ts'));

export function readTemplate(home: string): Template {
  if (isCheckout(home)) return gather(home);
  const path = join(home, PACKED);
  if (!existsSync(path)) throw new SetupError(`This copy of Sparkgap has no ${PACKED}. Use one made by "npm pack".`);
  const packed: Record<string, string> = JSON.parse(readFileSync(path, 'utf8'));
  return new Map(Object.entries(packed).map(([name, content]) => [name, Buffer.from(content, 'base64')]));
}

export function packTemplate(home: string): void {
  const entries = [...gather(home)].map(([name, content]) => [name, content.toString('base64')]);
  writeFileSync(join(home, PACKED), JSON.stringify(Object.fromEntries(entries)));
}

function gather(home: string): Template {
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

/**
 * The template less the sample. The rule: a file is the sample's if its path has "article" in it. Any other file may
 * refer to one only by a line that stands alone, such as `export * as articles from './articles.ts'`, which goes too.
 */
export function withoutSample(template: Template): Template {
  const isSample = (path: string): boolean => /article/i.test(path);
  const strip = (content: Buffer): Buffer => {
    const lines = String(content).split('\n');
    return Buffer.from(lines.filter((line) => !importsOf(line.trim()).some(isSample)).join('\n'));
  };
  const kept = [...template].filter(([path]) => !isSample(path));
  return new Map(kept.map(([path, content]) => [path, isScript(path) ? strip(content) : content]));
}
