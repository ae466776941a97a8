import { type Collation, parseCollation } from '../bson/collation.ts';
import { asDoc, Fields } from '../bson/fields.ts';
import { isNumeric, isTruthy, toNumber } from '../bson/numbers.ts';
import { type Doc, doc, isDoc, type Maybe, show } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf, compileFilter, type Predicate } from '../query/match.ts';
import { fieldPath } from '../query/paths.ts';
import type { SortField } from '../query/sort.ts';

export interface IndexSpec {
  /** As listIndexes shows it, and as the catalogue stores it. */
  description: Doc;
  name: string;
  key: Doc;
  fields: SortField[];
  unique: boolean;
  sparse: boolean;
  partial: { filter: Doc; test: Predicate } | undefined;
  expireAfterSeconds: number | undefined;
  collation: Collation;
  hidden: boolean;
}

export const ID_INDEX: string = '_id_';
const OPTIONS: readonly string[] = [
  'v',
  'key',
  'name',
  'unique',
  'sparse',
  'background',
  'partialFilterExpression',
  'expireAfterSeconds',
  'collation',
  'hidden',
];
const PARTIAL_OPERATORS: readonly string[] = ['$eq', '$gt', '$gte', '$lt', '$lte', '$type', '$in'];

/** Also run on what the catalogue holds, so an index with an option from a later release is refused, not mis-kept. */
export function parseIndexSpec(source: Maybe, inherited?: Collation): IndexSpec {
  const options: Fields = new Fields(source, 'an index', OPTIONS);
  const [name, key] = [options.string('name'), options.doc('key')];
  if (key.size === 0 || key.size > 32) throw new DbError('CannotCreateIndex', 'An index needs from 1 to 32 fields');
  if (name === '' || name === '*') throw new DbError('CannotCreateIndex', `"${name}" is not a valid index name`);
  const fields: SortField[] = [...key].map(([path, direction]) => {
    if (typeof direction === 'string') throw unsupported(`"${direction}" indexes`);
    if (path.endsWith('$**')) throw unsupported('wildcard indexes');
    if (!isNumeric(direction) || !toNumber(direction)) {
      throw new DbError('CannotCreateIndex', `The direction of "${path}" must be 1 or -1, not ${show(direction)}`);
    }
    return { path, parts: fieldPath(path), descending: toNumber(direction) < 0 };
  });
  const [unique, sparse] = [options.flag('unique'), options.flag('sparse')];
  const expireAfterSeconds: number | undefined = options.count('expireAfterSeconds');
  const filter: Doc | undefined =
    isDoc(source) && source.has('partialFilterExpression') ? options.doc('partialFilterExpression') : undefined;
  const collation: Collation = parseCollation(options.get('collation'), inherited);
  const hidden: boolean = options.flag('hidden');
  const partial = filter && { filter, test: compileFilter(filter, undefined, collation) };
  if (filter) checkPartial(filter);
  if ((expireAfterSeconds ?? 0) >= 2 ** 31)
    throw new DbError('CannotCreateIndex', 'expireAfterSeconds must fit in 32 bits');
  if (filter && sparse)
    throw new DbError('CannotCreateIndex', 'cannot mix "partialFilterExpression" and "sparse" options');
  if (expireAfterSeconds !== undefined && key.size > 1)
    throw new DbError('CannotCreateIndex', 'TTL indexes are single-field indexes');
  if (key.size === 1 && key.has('_id')) {
    if (toNumber(key.get('_id')) !== 1) throw new DbError('BadValue', 'The key of an _id index must be { _id: 1 }');
    if (unique || sparse || hidden || filter || expireAfterSeconds !== undefined)
      throw new DbError(197, 'An _id index takes no options');
  }
  const description: Doc = doc({
    v: 2,
    key,
    name,
    unique: unique || undefined,
    background: options.get('background'),
    sparse: sparse || undefined,
    partialFilterExpression: filter,
    expireAfterSeconds: options.get('expireAfterSeconds') ?? undefined,
    hidden: hidden || undefined,
    collation: collation.description,
  });
  return {
    description,
    name,
    key,
    fields,
    unique: unique || name === ID_INDEX,
    sparse,
    partial,
    expireAfterSeconds,
    collation,
    hidden,
  };
}

function checkPartial(filter: Doc): void {
  for (const { operator, operand } of clausesOf(filter)) {
    if (operator === '$or') for (const branch of operand as Doc[]) checkPartial(asDoc(branch, '$or'));
    else if (operator === '$exists' ? !isTruthy(operand) : !PARTIAL_OPERATORS.includes(operator)) {
      throw new DbError(
        'CannotCreateIndex',
        `Expression not supported in partial index: ${operator}: ${show(operand)}`,
      );
    }
  }
}
