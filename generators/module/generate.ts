import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { tidy } from '../arguments.ts';
import { read, writeAll } from '../files.ts';
import { format } from '../format.ts';
import { Refusal } from '../refusal.ts';
import { missingComponents } from './components.ts';
import { type Field, parseFields } from './fields.ts';
import { links, sectionFor } from './links.ts';
import { formsOf, nameOf } from './names.ts';
import { requireFree, type Target, targetOf } from './project.ts';
import { type Module, render } from './render.ts';

export interface ModuleRequest {
  name: string;
  /** Such as `title:string!`. With none, a title and a content. */
  fields?: readonly string[];
  /** Uses the resource helper in place of a controller. */
  resource?: boolean;
  /** False for the server side alone. */
  pages?: boolean;
  plural?: string;
  /** Overwrites files that differ. */
  force?: boolean;
}

/**
 * Writes a module into the app at `root`, whole or not at all, and returns a report for the user.
 *
 * ```ts
 * console.log(generateModule(process.cwd(), { name: 'task', fields: ['title:string!', 'done:boolean'] }));
 * ```
 */
export function generateModule(root: string, request: ModuleRequest): string {
  const module = resolveModule(root, tidied(request));
  const own = render(module);
  // The links come last, so that a running server never meets one to a file that is not there yet.
  const drafts = new Map([...missingComponents(root, own), ...own, ...(module.pages ? links(root, module) : [])]);
  const formatted = format(root, drafts);
  const files = [...(formatted ?? drafts)].map(([path, text]) => {
    const before = read(root, path);
    const isSame = before?.replaceAll('\r\n', '\n') === text.replaceAll('\r\n', '\n');
    const change = own.has(path) ? 'overwrite' : 'update';
    return { path, text, action: before === undefined ? 'create' : isSame ? 'identical' : change };
  });
  const clashes = files.filter(({ action }) => action === 'overwrite').map(({ path }) => path);
  if (clashes.length > 0 && !request.force) {
    throw new Refusal(
      `Nothing was written, because it would replace what is in ${clashes.join(', ')}. Choose another name, or overwrite with --force.`,
    );
  }
  writeAll(root, new Map(files.filter(({ action }) => action !== 'identical').map(({ path, text }) => [path, text])));
  const { one, many, pages } = module;
  return [
    ...files.map(({ action, path }) => `${action.padStart(10)} ${path}`),
    '',
    ...(formatted ? [] : ['The files are not formatted, because Biome is not installed in this project.']),
    `The ${one.pascal} module has its routes under /${one.kebab}${pages ? ` and its pages at /${many.kebab}` : ''}.`,
    `Test it with: npx ava test/app/${many.kebab}.test.ts`,
  ].join('\n');
}

function tidied({ name = '', fields = [], plural, ...flags }: ModuleRequest): ModuleRequest {
  return { ...flags, name: tidy(name), fields: fields.map(tidy).filter(Boolean), plural: plural && tidy(plural) };
}

function resolveModule(
  root: string,
  { name, fields = [], plural, resource = false, pages = true }: ModuleRequest,
): Module {
  if (!existsSync(join(root, 'app/routes'))) {
    throw new Refusal(`${root} has no "app/routes". Generate a module in the folder of an app.`);
  }
  if (!name || name.includes(':')) throw new Refusal('Name the module first, as in: task title:string! done:boolean');
  const { one, many } = formsOf(name, plural);
  requireFree(root, one, many, pages);
  const parsed = parseFields(fields, one);

  function target({ name: field, model, required }: Field): Target | undefined {
    if (model === undefined) return undefined;
    if (![nameOf(model, 'model'), formsOf(model).one].some(({ kebab }) => kebab === one.kebab)) {
      return targetOf(root, model);
    }
    if (required) throw new Refusal(`"${field}" cannot be required: the first ${one.text} has no other to refer to.`);
    const shown = parsed.find(({ type }) => type === 'string')?.name ?? '_id';
    return { model: one.pascal, shown, list: `/${one.kebab}/list`, paged: resource };
  }

  const resolved = parsed.map((field) => ({ ...field, target: target(field) }));
  return { one, many, fields: resolved, resource, pages, section: sectionFor(root, many.camel) };
}
