import type { Collation } from '../bson/collation.ts';
import { toNumber } from '../bson/numbers.ts';
import { compareKeys, invert, keyOf, lesserKey } from '../bson/order.ts';
import { type Doc, isDoc, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { fieldPath, keyValuesAt } from './paths.ts';

export interface SortField {
  path: string;
  parts: string[];
  descending: boolean;
}

export function parseSort(spec: Doc): SortField[] {
  return [...spec].map(([path, direction]) => {
    if (path === '$natural' || isDoc(direction)) throw unsupported(`sorting by { ${path}: ${show(direction)} }`);
    if (Math.abs(toNumber(direction)) !== 1) {
      throw new DbError(15975, '$sort key ordering must be 1 (for ascending) or -1 (for descending)');
    }
    return { path, parts: fieldPath(path), descending: toNumber(direction) < 0 };
  });
}

/**
 * Sorts by the fields and then by `tie`. An array sorts by its least element going up, and its greatest going down.
 * Only the first `keep` items are returned.
 */
export function sortDocuments<T>(
  items: Iterable<T>,
  read: (item: T) => { document: Doc; tie: string },
  fields: SortField[],
  collation: Collation,
  keep?: number,
): T[] {
  const byteKey = (item: T): string => {
    const { document, tie } = read(item);
    return sortKey(candidates(document, fields), fields) + tie;
  };
  if (!collation.description) return sortBy(items, byteKey, compareKeys, keep);

  // Collated text has no key that sorts as bytes, so the values themselves are compared.
  const extreme = (values: Value[], i: number) =>
    values.sort(collation.compare).at(fields[i]?.descending ? -1 : 0) ?? null;
  const tuple = (item: T) => {
    const { document, tie } = read(item);
    return { tie, values: candidates(document, fields).map(extreme) };
  };
  return sortBy(
    items,
    tuple,
    (a, b) => compareTuples(a.values, b.values, fields, collation) || compareKeys(a.tie, b.tie),
    keep,
  );
}

export function compareTuples(a: Value[], b: Value[], fields: SortField[], { compare }: Collation): number {
  return fields.reduce((order, { descending }, i) => order || compare(a[i], b[i]) * (descending ? -1 : 1), 0);
}

function candidates(document: Doc, fields: SortField[]): Value[][] {
  const values = fields.map(({ parts }) => keyValuesAt(document, parts));
  // MongoDB pairs such fields element by element, or rejects them as parallel arrays.
  if (values.filter(({ length }) => length > 1).length > 1)
    throw unsupported('sorting by two fields that both hold arrays');
  return values;
}

function sortKey(values: Value[][], fields: SortField[]): string {
  return values
    .map((items, i) =>
      items.map((item) => (fields[i]?.descending ? invert(keyOf(item)) : keyOf(item))).reduce(lesserKey),
    )
    .join('');
}

/** A stable sort that holds little more than the first `keep` items in memory. */
export function sortBy<T, K>(
  items: Iterable<T>,
  key: (item: T) => K,
  order: (a: K, b: K) => number,
  keep = Infinity,
): T[] {
  let held: { key: K; item: T }[] = [];
  const trim = (): void => {
    held = held.sort((a, b) => order(a.key, b.key)).slice(0, keep);
  };
  for (const item of items) if (held.push({ key: key(item), item }) > 2 * keep + 256) trim();
  trim();
  return held.map(({ item }) => item);
}
