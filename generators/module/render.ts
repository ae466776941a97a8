import { readdirSync, readFileSync } from 'node:fs';
import nunjucks from 'nunjucks';
import type { Field } from './fields.ts';
import { identifiers } from './identifiers.ts';
import type { Name } from './names.ts';
import type { Target } from './project.ts';

/** All that the templates need to know. */
export interface Module {
  one: Name;
  many: Name;
  fields: (Field & { target?: Target })[];
  resource: boolean;
  pages: boolean;
  /** The name of its section in the locales. */
  section: string;
}

/** By the type of a field: how many characters it may have, and how many of those a list carries. */
const LENGTHS: Partial<Record<Field['type'], { max: string; listed: string }>> = {
  string: { max: '200', listed: '200' },
  text: { max: '100_000', listed: '1000' },
};

const TEMPLATES = new URL('./templates/', import.meta.url);

/** Nunjucks' usual braces are everyday TypeScript. */
const TAGS = {
  blockStart: '<%',
  blockEnd: '%>',
  variableStart: '<=',
  variableEnd: '=>',
  commentStart: '<#',
  commentEnd: '#>',
};

function templatesByPath({ one, many, resource, pages }: Module): Record<string, string> {
  const paths = {
    [`app/models/${one.kebab}.model.ts`]: 'model',
    [`app/schemas/${one.kebab}.schema.ts`]: 'schema',
    ...(resource ? {} : { [`app/controllers/${many.kebab}.controller.ts`]: 'controller' }),
    [`app/routes/${many.kebab}.routes.ts`]: resource ? 'resource' : 'routes',
    [`test/app/${many.kebab}.test.ts`]: 'test',
  };
  if (!pages) return paths;
  paths[`client/models/${one.kebab}.ts`] = 'client-model';
  paths[`client/locales/${many.kebab}.en.ts`] = 'locale';
  for (const page of ['fields', 'list', 'detail', 'new', 'edit', 'index']) {
    paths[`client/pages/${many.kebab}/${page}.ts`] = `page-${page}`;
  }
  return paths;
}

/** A module's files by path, not yet formatted: `render(module).get('app/models/task.model.ts')`. */
export function render(module: Module): Map<string, string> {
  const templates = new Map(
    readdirSync(TEMPLATES).map((file) => [
      file,
      readFileSync(new URL(file, TEMPLATES), 'utf8').replaceAll('\r\n', '\n'),
    ]),
  );
  const { one, many, fields, section } = module;
  const id = identifiers(one, many, [...templates.values()]);
  const title = fields.find(({ type }) => type === 'string');
  const texts = fields.filter(({ type }) => type === 'text');
  const limited = fields.filter(({ type }) => LENGTHS[type]);
  const lengths = (which: 'max' | 'listed', more: string[] = []): string =>
    `{ ${[...limited.map(({ name, type }) => `${name}: ${LENGTHS[type]?.[which]}`), ...more].join(', ')} }`;
  // A list also shortens the text that a reference shows, which may have been stored before its model had a limit.
  const referred = fields.flatMap(({ name, target }) =>
    target && target.shown !== '_id' && target.model !== 'User' ? `'${name}.${target.shown}': 200` : [],
  );
  const fallback = `t('${section}.untitled')`;
  const context = {
    ...module,
    ...id,
    a: /^(?!uni|us[aeu]|eu|one\b)([aeiou]|hour|honou?r|heir)/.test(one.text) ? 'an' : 'a',
    has: Object.fromEntries(fields.map(({ type }) => [type, true])),
    refs: fields.filter(({ target }) => target),
    names: fields.map(({ name }) => `'${name}'`).join(', '),
    title,
    heading: title ? `${id.record}.${title.name}${title.required ? '' : ` || ${fallback}`}` : fallback,
    texts,
    limited,
    maxLengths: lengths('max'),
    listedLengths: lengths('listed'),
    excerpt: limited.length + referred.length > 0 && lengths('listed', referred),
    Changes: limited.length > 0 ? id.Changes : `${id.Input}.partial()`,
    details: fields.filter((field) => field !== title && field.type !== 'text'),
  };
  const options = { autoescape: false, throwOnUndefined: true, trimBlocks: true, lstripBlocks: true, tags: TAGS };
  const environment = new nunjucks.Environment([], options);
  return new Map(
    Object.entries(templatesByPath(module)).map(([path, name]) => [
      path,
      environment.renderString(templates.get(`${name}.njk`) as string, context),
    ]),
  );
}
