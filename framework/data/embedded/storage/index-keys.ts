import { invert } from '../bson/order.ts';
import { type Doc, doc, type Maybe, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import { descend, isPosition, keyValuesAt, leavesAt } from '../query/paths.ts';
import type { IndexSpec } from './index-spec.ts';
import { idKey, SPACE } from './store.ts';

export interface Index extends IndexSpec {
  id: number;
  /** For each field, whether any document has ever held an array along its path. */
  multikey: boolean[];
  /** Whether any key has ever been cut at MAX_KEY_BYTES or held collated text. Such keys are out of order. */
  truncated: boolean;
}

/** LMDB limits a key's length. An entry is only ever a candidate, checked against its document, so cutting is safe. */
export const MAX_KEY_BYTES: number = 480;

interface Position {
  value: Maybe;
  rest: string[];
}

/** A document's full keys in an index, each with the values it was made from: under a collation, several. */
export function keysOf(index: IndexSpec, document: Doc): Map<string, Value[][]> {
  const { fields, partial, sparse } = index;
  const { keyOf } = index.collation;
  if (partial && !partial.test(document)) return new Map();
  if (sparse && fields.every(({ parts }) => leavesAt(document, parts).every((leaf) => leaf === undefined)))
    return new Map();
  const encode = (value: Value, i: number): string => (fields[i]?.descending ? invert(keyOf(value)) : keyOf(value));
  const tuples: Value[][] = tuplesOf(fields.map(({ parts }) => descend(document, parts)));
  const keys: Map<string, Value[][]> = new Map();
  for (const values of tuples) {
    const key: string = values.map(encode).join('');
    if (!keys.get(key)?.push(values)) keys.set(key, [values]);
  }
  return keys;
}

/** Fields that run through the same array are paired element by element; two different arrays are an error. */
function tuplesOf(positions: Position[]): Value[][] {
  const crossing: Position[] = positions.filter(
    ({ value, rest }) => Array.isArray(value) && !isPosition(rest[0] ?? ''),
  );
  const shared: Value[] = (crossing[0]?.value ?? []) as Value[];
  if (crossing.some(({ value }) => value !== shared))
    throw new DbError('CannotIndexParallelArrays', 'cannot index parallel arrays');
  if (crossing.length < 2 || shared.length === 0) {
    return positions.reduce<Value[][]>(
      (tuples, { value, rest }) => keyValuesAt(value, rest).flatMap((item) => tuples.map((tuple) => [...tuple, item])),
      [[]],
    );
  }
  return shared.flatMap((item) =>
    tuplesOf(
      positions.map((position) => {
        if (!crossing.includes(position)) return position;
        // An element that is itself an array is one key, and a path does not reach into it.
        if (!Array.isArray(item)) return descend(item, position.rest);
        return position.rest.length > 0 ? descend(null, []) : { value: doc({ element: [item] }), rest: ['element'] };
      }),
    ),
  );
}

export function prefixOf(index: Index, key: string = ''): string {
  return SPACE.entries + idKey(index.id) + key.slice(0, MAX_KEY_BYTES);
}

/** The record id runs in the direction of the last field, so ties come out alike with any index or none. */
export function entryOf(index: Index, key: string, record: string): string {
  return prefixOf(index, key) + (index.fields.at(-1)?.descending ? invert(record) : record);
}

export function recordOf(index: Index, entry: string): string {
  return index.fields.at(-1)?.descending ? invert(entry.slice(-6)) : entry.slice(-6);
}
