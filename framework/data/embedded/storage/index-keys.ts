import { invert } from '../bson/order.ts';
import { type Doc, doc, type Maybe, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import { descend, isPosition, keyValuesAt, leavesAt } from '../query/paths.ts';
import type { IndexSpec } from './index-spec.ts';
import { ID_BYTES, idKey, SPACE } from './store.ts';

export interface Index extends IndexSpec {
  id: number;
  /** For each field, whether any document has ever held an array along its path. */
  multikey: boolean[];
  /** Whether any key has ever been cut at MAX_KEY_BYTES or held collated text. Such keys are out of order. */
  truncated: boolean;
}

/**
 * LMDB limits a key's length, so longer keys are cut. That is safe because a query checks each document that an entry
 * points to.
 */
export const MAX_KEY_BYTES = 480;

interface PathStop {
  value: Maybe;
  rest: string[];
}

/**
 * A document's keys in an index, before cutting. Each maps to the tuples of values that gave it: under a collation,
 * several tuples may give one key.
 */
export function keysOf(index: IndexSpec, document: Doc): Map<string, Value[][]> {
  const { fields, partial, sparse } = index;
  const { keyOf } = index.collation;
  if (partial && !partial.test(document)) return new Map();
  if (sparse && fields.every(({ parts }) => leavesAt(document, parts).every((leaf) => leaf === undefined)))
    return new Map();
  const encode = (value: Value, i: number): string => (fields[i]?.descending ? invert(keyOf(value)) : keyOf(value));
  const tuples = tuplesOf(fields.map(({ parts }) => descend(document, parts)));
  const keys = new Map<string, Value[][]>();
  for (const values of tuples) {
    const key = values.map(encode).join('');
    if (!keys.get(key)?.push(values)) keys.set(key, [values]);
  }
  return keys;
}

/** Options that run through the same array are paired element by element; two different arrays are an error. */
function tuplesOf(stops: PathStop[]): Value[][] {
  if (!stops.some(({ value }) => Array.isArray(value)))
    return [stops.map(({ value, rest }) => (rest.length > 0 ? null : (value ?? null)))];
  const crossing = stops.filter(({ value, rest }) => Array.isArray(value) && !isPosition(rest[0] ?? ''));
  const shared = (crossing[0]?.value ?? []) as Value[];
  if (crossing.some(({ value }) => value !== shared))
    throw new DbError('CannotIndexParallelArrays', 'cannot index parallel arrays');
  if (crossing.length < 2 || shared.length === 0) {
    return stops.reduce<Value[][]>(
      (tuples, { value, rest }) => keyValuesAt(value, rest).flatMap((item) => tuples.map((tuple) => [...tuple, item])),
      [[]],
    );
  }
  return shared.flatMap((item) =>
    tuplesOf(
      stops.map((stop) => {
        if (!crossing.includes(stop)) return stop;
        // An element that is itself an array is one key, and a path does not reach into it.
        if (!Array.isArray(item)) return descend(item, stop.rest);
        return stop.rest.length > 0 ? descend(null, []) : { value: doc({ element: [item] }), rest: ['element'] };
      }),
    ),
  );
}

export function prefixOf(index: Index, key = ''): string {
  return SPACE.entries + idKey(index.id) + key.slice(0, MAX_KEY_BYTES);
}

/**
 * The record id follows the direction of the last field, so that documents that tie in a sort come in the same order
 * with any index or none.
 */
export function entryOf(index: Index, key: string, record: string): string {
  return prefixOf(index, key) + (index.fields.at(-1)?.descending ? invert(record) : record);
}

export function recordOf(index: Index, entry: string): string {
  return index.fields.at(-1)?.descending ? invert(entry.slice(-ID_BYTES)) : entry.slice(-ID_BYTES);
}
