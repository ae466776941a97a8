import { asDoc, Options } from '../bson/arguments.ts';
import { type Collation, parseCollation } from '../bson/collation.ts';
import { isNumeric, isTruthy, toNumber } from '../bson/numbers.ts';
import { compare } from '../bson/order.ts';
import { type Doc, doc, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf } from '../query/clauses.ts';
import { compileFilter, type Predicate } from '../query/match.ts';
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

export const ID_INDEX = '_id_';
const OPTIONS = [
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
const PARTIAL_OPERATORS = ['$eq', '$gt', '$gte', '$lt', '$lte', '$type', '$in'];

/**
 * Parses an index's description, from a command or from the catalogue. So a stored index with an option from a later
 * release is refused, and not maintained wrongly.
 */
export function parseIndexSpec(source: Maybe, inherited?: Collation): IndexSpec {
  const options = new Options(source, 'an index', OPTIONS);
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
  const expireAfterSeconds = options.count('expireAfterSeconds');
  const filter = options.has('partialFilterExpression') ? options.doc('partialFilterExpression') : undefined;
  const collation = parseCollation(options.get('collation'), inherited);
  const hidden = options.flag('hidden');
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
  const description = doc({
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
  const isUnique = unique || name === ID_INDEX;
  return { description, name, key, fields, unique: isUnique, sparse, partial, expireAfterSeconds, collation, hidden };
}

/** A command may name an index by its name or by its key. */
export function isNamed(nameOrKey: Value): (index: IndexSpec) => boolean {
  return ({ name, key }) => name === nameOrKey || compare(key, nameOrKey) === 0;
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
