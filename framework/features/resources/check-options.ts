import type { Document } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { isHidden, storedPath, typeAt, unaliased } from '../../data/schema-fields.ts';
import { isCount, isRecord } from '../../protocol/inspect.ts';
import { isSchema } from '../../router/input.ts';
import type { AnyModel, ResourceOptions } from './options.ts';
import { versionKeyOf } from './versions.ts';

const SORTABLE = 'String Number Int32 Double Decimal128 BigInt Boolean Date ObjectId UUID'.split(' ');

/** Throws a SetupError for options that cannot work with the model. */
export function checkOptions(model: AnyModel, options: ResourceOptions<Document>): void {
  const { modelName, schema } = model;
  const fail = (problem: string): never => {
    throw new SetupError(`The ${modelName} resource ${problem}`);
  };
  const { access, owner, writable = [], filter = [], sort = [], populate = {}, input } = options;
  if (!isRecord(access)) fail("needs access rules, such as access: { list: 'anyone' }.");
  for (const [name, rule] of Object.entries(access)) {
    if (!['list', 'read', 'create', 'update', 'delete'].includes(name)) fail(`has no operation "${name}".`);
    if (rule === 'owner' && !owner) fail(`lets only the owner ${name}, so name the owner's field: owner: 'user'.`);
    const isRule =
      typeof rule === 'function' ||
      Array.isArray(rule) ||
      ['anyone', 'signedIn', 'owner', undefined].includes(rule as string);
    if (!isRule)
      fail(`has ${rule} as the rule for ${name}. Give 'anyone', 'signedIn', 'owner', a function or a list of guards.`);
  }
  for (const field of [...writable, ...filter, ...sort, ...Object.keys(populate), ...(owner ? [owner] : [])]) {
    const path = storedPath(model, field);
    if (schema.pathType(path) === 'adhocOrUndefined' && !typeAt(schema, path))
      fail(`names the field "${field}", which the model does not have.`);
  }
  const dotted = writable.find((field) => field.includes('.'));
  if (dotted) fail(`cannot list "${dotted}" as writable. List its top-level field, and narrow that with an input.`);
  // Clients may write `_id` only if the model does not generate it, as with a slug.
  const ownId = schema.path('_id')?.options.auto ? '_id' : undefined;
  const reserved = writable.find((field) => [owner, ownId, '__v'].includes(unaliased(schema, field)));
  if (reserved) fail(`cannot let clients write "${reserved}".`);
  // A client could work out a hidden value from what a filter matches, or read it in a cursor.
  const hidden = [...filter, ...sort].find((field) => isHidden(schema, storedPath(model, field)));
  if (hidden) fail(`cannot filter or sort by "${hidden}", which is select: false or inside a field that is.`);
  const list = sort.find((field) => !SORTABLE.includes(typeAt(schema, storedPath(model, field))?.instance ?? ''));
  if (list) fail(`cannot sort by "${list}", which is not text, a number, a boolean, a date or an id.`);
  if (options.requireVersion && !versionKeyOf(schema)) {
    fail('has requireVersion, but its model has versionKey: false, so no stale edit would be noticed.');
  }
  for (const [field, length] of Object.entries(options.excerpt ?? {})) {
    const isPopulated = Object.keys(populate).some((path) => field.startsWith(`${path}.`));
    if (!isPopulated && typeAt(schema, field)?.instance !== 'String')
      fail(`cannot make an excerpt of "${field}", which is not text.`);
    if (!isCount(length)) fail(`needs a number of characters for the excerpt of "${field}", not ${length}.`);
  }
  if (input !== undefined && !isSchema(input)) fail('has an input that is not a Standard Schema.');
}
