import { read } from '../files.ts';
import { Refusal } from '../refusal.ts';
import type { Module } from './render.ts';

const MODULES = 'client/modules.ts';
const LOCALE = 'client/locales/en.ts';

/** The name for a module's texts, which must differ from the app's own sections: `sectionFor(root, 'states')`. */
export function sectionFor(root: string, name: string): string {
  return new RegExp(`export (const|\\{) ${name}\\b(?! as)`).test(read(root, LOCALE) ?? '') ? `${name}Module` : name;
}

/** The shared files that lack the module's line, with it added: `links(root, module).get('client/modules.ts')`. */
export function links(root: string, { many, section }: Module): Map<string, string> {
  const wanted = [
    [LOCALE, `{ default as ${section} }`, `./${many.kebab}.en.ts`],
    [MODULES, `* as ${many.camel}`, `./pages/${many.kebab}/index.ts`],
  ] as const;
  const changed = new Map<string, string>();
  for (const [path, what, from] of wanted) {
    const text = read(root, path)?.replaceAll('\r\n', '\n');
    if (text === undefined) throw new Refusal(`${path} is missing, so pages cannot be linked in. Use --no-pages.`);
    if (text.replace(/^\s*\/\/.*/gm, '').includes(from)) continue;
    // Below the opening comment. Biome then sorts it in among the other modules.
    const [head = ''] = /^(\/\/.*\n)*/.exec(text) ?? [];
    const rest = text.slice(head.length).replace(/^export \{\};\n/m, '');
    changed.set(path, `${head}export ${what} from '${from}';\n${rest}`);
  }
  return changed;
}
