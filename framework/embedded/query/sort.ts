import { toNumber } from '../bson/numbers.ts';
import { compareKeys, invert, keyOf, lesserKey } from '../bson/order.ts';
import { type Doc, isDoc, type Maybe, show } from '../bson/values.ts';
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

/** An array sorts by its least element going up, and by its greatest going down. */
export function sortKey(value: Maybe, fields: SortField[]): string {
  let arrays: number = 0;
  return fields
    .map(({ parts, descending }) => {
      const keys: string[] = keyValuesAt(value, parts).map((item) => (descending ? invert(keyOf(item)) : keyOf(item)));
      // MongoDB pairs such fields element by element, or rejects them as parallel arrays.
      if (keys.length > 1 && ++arrays > 1) throw unsupported('sorting by two fields that both hold arrays');
      return keys.reduce(lesserKey);
    })
    .join('');
}

/** A stable sort that holds little more than the first `keep` items in memory. */
export function sortBy<T>(items: Iterable<T>, key: (item: T) => string, keep: number = Number.POSITIVE_INFINITY): T[] {
  let held: { key: string; item: T }[] = [];
  const trim = (): void => {
    held = held.sort((a, b) => compareKeys(a.key, b.key)).slice(0, keep);
  };
  for (const item of items) if (held.push({ key: key(item), item }) > 2 * keep + 256) trim();
  trim();
  return held.map(({ item }) => item);
}
