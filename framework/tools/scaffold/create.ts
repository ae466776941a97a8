import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { PACKAGE_FOLDER } from '../package-folder.ts';
import { json, projectFiles } from './files.ts';
import { type Manifest, projectManifest } from './manifest.ts';
import { namedSource, ownSource, VENDORED } from './source.ts';
import { readTemplate, withoutSample } from './template.ts';

export interface Answers {
  folder: string;
  name?: string;
  title?: string;
  from?: string;
  sample: boolean;
}

/** What a folder may hold and still count as empty. yo writes .yo-rc.json before it runs a generator. */
const IGNORED_FILES = ['.git', '.DS_Store', '.yo-rc.json'];
const MAX_TITLE = 50;

/** Writes a new project, or nothing, and returns its folder. Paths count from `cwd`. */
export async function createProject(cwd: string, answers: Answers): Promise<string> {
  if (!answers.folder.trim()) throw new SetupError('The folder has no name. Write, say, "sparkgap new notes".');
  const root = resolve(cwd, answers.folder);
  requireEmpty(root);
  const own: Manifest = JSON.parse(readFileSync(join(PACKAGE_FOLDER, 'package.json'), 'utf8'));
  const name = checkName(answers.name ?? nameOf(root), own);
  const title = checkTitle(answers.title ?? titleOf(answers.name ?? basename(root)));

  const whole = readTemplate(PACKAGE_FOLDER);
  const template = answers.sample ? whole : withoutSample(whole);
  const source = await (answers.from === undefined
    ? ownSource(PACKAGE_FOLDER, own.version)
    : namedSource(answers.from, cwd));
  const files = new Map<string, string | Buffer>([...template, ...Object.entries(projectFiles(template, title))]);
  files.set('package.json', json(projectManifest(own, template, name, source.spec)));
  if (source.tarball) files.set(VENDORED, source.tarball);
  write(root, files);
  return root;
}

function requireEmpty(root: string): void {
  let found: string | undefined;
  try {
    if (!statSync(root, { throwIfNoEntry: false })) return;
    found = readdirSync(root).find((name) => !IGNORED_FILES.includes(name));
  } catch (cause) {
    throw new SetupError(`Cannot use ${root} as a folder: ${(cause as Error).message}`, { cause });
  }
  if (found) throw new SetupError(`${root} is not empty: it holds "${found}". Name a new folder or an empty one.`);
}

function nameOf(root: string): string {
  const plain = basename(root).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const name = plain.match(/[a-z0-9]+([._][a-z0-9]+)*/g)?.join('-');
  if (!name) throw new SetupError(`No package name can be made from "${basename(root)}". Give one with --name.`);
  return name;
}

function checkName(name: string, own: Manifest): string {
  if (name.length > 214 || !/^(@[a-z0-9][a-z0-9._-]*\/)?[a-z0-9][a-z0-9._-]*$/.test(name)) {
    const rule = 'up to 214 lower-case letters, digits, "-", "_" and ".", as in "my-notes"';
    throw new SetupError(`${JSON.stringify(name)} is not a package name. Give --name ${rule}.`);
  }
  if (name === own.name || Object.hasOwn({ ...own.dependencies, ...own.peerDependencies }, name)) {
    throw new SetupError(`"${name}" is a package that the project needs. Give it another name with --name.`);
  }
  return name;
}

function titleOf(name: string): string {
  const words = basename(name).replace(/[\s_-]+/g, ' ');
  const [first = '', ...rest] = words.trim();
  return [first.toUpperCase(), ...rest].slice(0, MAX_TITLE).join('');
}

function checkTitle(title: string): string {
  if (!title.trim() || [...title].length > MAX_TITLE || /[\p{Cc}\p{Zl}\p{Zp}]/u.test(title)) {
    throw new SetupError(`The title must be one line of 1 to ${MAX_TITLE} characters, not ${JSON.stringify(title)}.`);
  }
  return title.trim();
}

function write(root: string, files: Map<string, string | Buffer>): void {
  const made: string[] = [];
  try {
    for (const [name, content] of files) {
      const path = join(root, name);
      const folder = mkdirSync(dirname(path), { recursive: true });
      if (folder) made.push(folder);
      writeFileSync(path, content, { flag: 'wx' });
      made.push(path);
    }
  } catch (cause) {
    for (const path of made) rmSync(path, { recursive: true, force: true });
    throw new SetupError(`Cannot write the project: ${(cause as Error).message}`, { cause });
  }
}
