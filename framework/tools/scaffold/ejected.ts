/** The framework's accounts as an app's own files: the same source, with its imports led to the public entry points. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { listFiles } from '../build/files.ts';

/** Where each file or folder of framework/ goes in an app. The first that matches a file counts. */
const PLACES = {
  'features/account-routes': 'app/accounts',
  'features/mail/views': 'app/views',
  'client/accounts/styles.css': 'public/styles/account.css',
  'client/accounts': 'client/accounts',
};

/** What the pages import from outside their folder. Whatever the routes import from outside theirs is in `sparkgap`. */
const BROWSER_ENTRIES: Record<string, string> = { '../index.ts': 'sparkgap/client', '../ui/index.ts': 'sparkgap/ui' };

const OUTSIDE_IMPORT = /^import (type )?\{([^}]*)\} from '(\.\.\/[^']*)';\n/gm;

export function gatherAccounts(home: string): Map<string, Buffer> {
  const framework = join(home, 'framework');
  const files = new Map<string, Buffer>();
  const seen = new Set<string>();
  for (const [from, to] of Object.entries(PLACES)) {
    for (const path of listFiles(framework, from, (each) => seen.has(each))) {
      seen.add(path);
      const text = readFileSync(join(framework, path), 'utf8').replaceAll('\r\n', '\n');
      files.set(path.replace(from, to), Buffer.from(path.endsWith('.ts') ? withPublicImports(text) : text));
    }
  }
  return files;
}

/** Puts one import for each entry point in the place of the first of those that it replaces. */
function withPublicImports(code: string): string {
  const entryOf = (path: string): string => BROWSER_ENTRIES[path] ?? 'sparkgap';
  const namesByEntry = new Map<string, string[]>();
  for (const [, type = '', list = '', path = ''] of code.matchAll(OUTSIDE_IMPORT)) {
    const names = list.split(',').flatMap((name) => (name.trim() ? type + name.trim() : []));
    namesByEntry.set(entryOf(path), [...(namesByEntry.get(entryOf(path)) ?? []), ...names]);
  }
  return code.replace(OUTSIDE_IMPORT, (_statement, _type, _list, path: string) => {
    const entry = entryOf(path);
    const names = namesByEntry.get(entry);
    if (!names) return '';
    namesByEntry.delete(entry);
    const list = names.join(', ');
    const areTypes = names.every((name) => name.startsWith('type '));
    return `import ${areTypes ? `type { ${list.replace(/\btype /g, '')} }` : `{ ${list} }`} from '${entry}';\n`;
  });
}
