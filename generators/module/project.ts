import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { read } from '../files.ts';
import { Refusal } from '../refusal.ts';
import { formsOf, type Name } from './names.ts';

/** What a `ref` points to. */
export interface Target {
  model: string;
  /** The one field of it that clients see. */
  shown: string;
  /** Its list route, if it has one. */
  list?: string;
  /** Whether that list comes as `{ items }`. */
  paged?: boolean;
}

/** Prefixes that the framework answers itself, or that accounts need. */
const BUILT_IN = ['api', 'auth', 'dist', 'healthz', 'online', 'primus', 'readyz', 'user'];

/** What an app takes by mounting `accountRoutes`, and the account pages with them. Its own files do not name these. */
const ACCOUNT_ROUTES = ['account', 'providers', 'users'];
const ACCOUNT_PAGES = ['account', 'forgot-password', 'oauth', 'reset-password', 'signin', 'signup', 'verify-email'];

/** The app is read as text, not run, so that generating needs no database and works while a file is half written. */
function sources(root: string, folder: string): { path: string; text: string }[] {
  const names = existsSync(join(root, folder)) ? readdirSync(join(root, folder)) : [];
  const paths = names.filter((name) => name.endsWith('.ts')).map((name) => `${folder}/${name}`);
  return paths.map((path) => ({ path, text: read(root, path) ?? '' }));
}

function models(root: string): { model: string; path: string; text: string }[] {
  return sources(root, 'app/models').flatMap((file) =>
    [...file.text.matchAll(/\bmodel(?:<[^(]*>)?\(\s*['"](\w+)['"]\s*,/g)].map(([, model = '']) => ({ model, ...file })),
  );
}

/** Refuses a module whose model, routes or pages another part of the app has: `requireFree(root, one, many, true)`. */
export function requireFree(root: string, one: Name, many: Name, hasPages: boolean): void {
  const taken = (reason: string): Refusal => new Refusal(`The name "${one.kebab}" is ${reason}. Choose another.`);
  if (BUILT_IN.includes(one.kebab)) throw taken('reserved for a built-in part of the app');
  // Mongoose lowers a model's name for its collection, so "BlogPost" and "Blogpost" would share one.
  const twin = models(root).find(({ model }) => model.toLowerCase() === one.pascal.toLowerCase());
  if (twin && twin.path !== `app/models/${one.kebab}.model.ts`) throw taken(`taken by the model in ${twin.path}`);
  for (const { path, text } of sources(root, 'app/routes')) {
    const clashesWithAccounts = ACCOUNT_ROUTES.includes(one.kebab) || (hasPages && ACCOUNT_PAGES.includes(many.kebab));
    if (clashesWithAccounts && text.includes('accountRoutes(')) throw taken(`taken by the accounts in ${path}`);
    if (path === `app/routes/${many.kebab}.routes.ts`) continue;
    const claims = (calls: string, prefix: string): boolean =>
      new RegExp(`\\.(${calls})\\(\\s*['"]/${prefix}['"/]`, 'i').test(text);
    if (claims('addRoute|mount', one.kebab)) throw taken(`taken by the routes under /${one.kebab} in ${path}`);
    if (hasPages && claims('get|use|all', many.kebab)) throw taken(`taken by the page /${many.kebab} in ${path}`);
  }
  if (hasPages && (BUILT_IN.includes(many.kebab) || read(root, 'client/site.ts')?.includes(`'/${many.kebab}'`))) {
    throw taken(`taken by the page /${many.kebab}`);
  }
}

/** Finds the model that a `ref` names: `targetOf(root, 'User')`. */
export function targetOf(root: string, given: string): Target {
  const { one } = formsOf(given);
  const known = models(root);
  const spellings = [given.replace(/[-_]/g, ''), one.pascal].map((each) => each.toLowerCase());
  const found = known.find(({ model }) => spellings.includes(model.toLowerCase()));
  if (!found) {
    const names = known.map(({ model }) => model).join(', ');
    throw new Refusal(`There is no model "${given}" to refer to, only ${names}. Generate its module first.`);
  }
  const { model, path, text } = found;
  const prefix = `/${path.replace(/^app\/models\/|(\.model)?\.ts$/g, '')}`;
  const routes = sources(root, 'app/routes').map((file) => file.text.replace(/\s/g, '').replaceAll('"', "'"));
  const paged = routes.some((each) => each.includes(`.mount('${prefix}',resource(`));
  const list =
    paged || routes.some((each) => each.includes(`.addRoute('${prefix}/list'`)) ? `${prefix}/list` : undefined;
  if (model === 'User') return { model, shown: 'displayName', list, paged };
  // A model with no list may be private, so a reference to it gives away nothing but the id.
  // The generator writes `trim: true` for a `string` field and not for a `text`, so that marks a short one.
  const texts = [...text.matchAll(/^ {2}(\w+): \{\s*type: String\b([^}]*)\}/gm)];
  const names = texts.filter(([, , rest = '']) => /trim: true/.test(rest) && !/select: false/.test(rest));
  return { model, shown: (list && names[0]?.[1]) || '_id', list, paged };
}
