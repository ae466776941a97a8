import { existsSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { read, writeAll } from './files.ts';
import { format } from './format.ts';
import { Refusal } from './refusal.ts';

type Files = Map<string, string>;

/** For each name that an app may refer to: the file that takes its place, and the folders that are copied with it. */
const ENTRIES: Record<string, { file: string; folders: string[] }> = {
  'sparkgap/accounts': { file: 'app/accounts/index.ts', folders: ['app/accounts/', 'app/views/'] },
  'sparkgap/accounts/pages': { file: 'client/accounts/index.ts', folders: ['client/accounts/'] },
  'sparkgap/accounts/en': { file: 'client/accounts/en.ts', folders: ['client/accounts/'] },
  'sparkgap/accounts/de': { file: 'client/accounts/de.ts', folders: ['client/accounts/'] },
  'sparkgap/accounts.css': { file: 'public/styles/account.css', folders: ['public/styles/'] },
};

const ENTRY = /(?<=['"])sparkgap\/accounts[^'"#\n]*(?=['"#])/g;

/**
 * Copies the parts of `sources` that the app at `root` uses into it, and points its imports at the copies. It writes
 * all of that or nothing, and returns a report for the user.
 */
export function ejectAccounts(root: string, sources: ReadonlyMap<string, string>): string {
  const { rewired, folders } = rewire(root);
  if (rewired.size === 0) {
    throw new Refusal(`Nothing in ${root} imports "sparkgap/accounts". Run this in an app that uses those accounts.`);
  }
  const wanted = [...sources].filter(([path]) => folders.some((folder) => path.startsWith(folder)));
  const copies = new Map(wanted.filter(([path]) => !isOverridden(root, path)));
  const clashes = [...copies.keys()].filter((path) => existsSync(join(root, path)));
  if (clashes.length > 0) {
    throw new Refusal(`Nothing was written, because it would replace ${clashes.join(', ')}. Move that away first.`);
  }

  // The rewired files come last, so that a running server never meets an import of a file that is not there yet.
  const drafts = new Map([...copies, ...rewired]);
  const formatted = format(root, new Map([...drafts].filter(([path]) => isScript(path))));
  writeAll(root, new Map([...drafts, ...(formatted ?? [])]));
  return [
    ...[...drafts.keys()].map((path) => `${(copies.has(path) ? 'create' : 'update').padStart(10)} ${path}`),
    '',
    ...(formatted ? [] : ['The files are not formatted, because Biome is not installed in this project.']),
    'The accounts are now your own code. An upgrade of Sparkgap will no longer change them.',
  ].join('\n');
}

const isScript = (path: string): boolean => /\.m?[jt]sx?$/.test(path);

/** The app's own mail template stays. Where it has a mail's text, built-in HTML was never sent, and is left out too. */
function isOverridden(root: string, path: string): boolean {
  const names = [path, path.replace(/\.html\.njk$/, '.text.njk')];
  return path.startsWith('app/views/') && names.some((name) => existsSync(join(root, name)));
}

function rewire(root: string): { rewired: Files; folders: string[] } {
  const rewired: Files = new Map();
  const folders: string[] = [];
  for (const path of ['app', 'client', 'config', 'test'].flatMap((folder) => scriptsIn(root, folder))) {
    const before = read(root, path) ?? '';
    const after = before.replace(ENTRY, (name) => {
      const entry = ENTRIES[name];
      if (!entry) return name;
      folders.push(...entry.folders);
      // A stylesheet is listed by its path from the app's folder.
      if (!isScript(entry.file)) return entry.file;
      return posix.relative(posix.dirname(path), entry.file).replace(/^(?!\.)/, './');
    });
    if (after !== before) rewired.set(path, after);
  }
  return { rewired, folders };
}

function scriptsIn(root: string, folder: string): string[] {
  if (!existsSync(join(root, folder))) return [];
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    return entry.isDirectory() ? scriptsIn(root, path) : isScript(path) ? [path] : [];
  });
}
