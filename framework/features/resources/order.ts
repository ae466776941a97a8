/**
 * MongoDB's order of values, as filters. `$gt` and `$lt` match only their operand's own type, and a sort mixes them
 * all.
 */
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Filter } from './options.ts';

export type Direction = 1 | -1;

/** The kinds of value from first to last. `empty` is an empty array, and `null` is also a missing field. */
const KINDS = 'minKey empty null NaN number string object binData objectId bool date timestamp maxKey'.split(' ');

/** The kinds that `$type` cannot name. NaN sorts before all numbers, and is neither more nor less than any. */
const CONDITIONS: Record<string, Filter | undefined> = {
  empty: { $eq: [] },
  null: { $eq: null },
  NaN: { $eq: Number.NaN },
  number: { $gte: Number.NEGATIVE_INFINITY },
};

const BY_CLASS: Record<string, string | undefined> = {
  MinKey: 'minKey',
  Int32: 'number',
  Long: 'number',
  Double: 'number',
  Decimal128: 'number',
  Binary: 'binData',
  ObjectId: 'objectId',
  Timestamp: 'timestamp',
  MaxKey: 'maxKey',
};

/** Undefined for what a filter cannot compare with, such as a regular expression. */
export function orderKindOf(value: unknown): string | undefined {
  if (value === null) return 'null';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'bool';
  if (value instanceof Date) return 'date';
  if (Array.isArray(value)) return value.length === 0 ? 'empty' : undefined;
  if (isPlainObject(value)) return 'object';
  const kind = typeof value === 'object' ? BY_CLASS[(value as { _bsontype: string })._bsontype] : typeof value;
  if (kind !== 'number' && kind !== 'bigint') return kind === 'undefined' ? undefined : kind;
  return String(value) === 'NaN' ? 'NaN' : 'number';
}

/** The values of its own kind that sort after a value. A kind with only one value has none. */
export function laterOfKind(field: string, value: unknown, direction: Direction): Filter[] {
  const isAlone = ['minKey', 'empty', 'null', 'NaN', 'maxKey'].includes(orderKindOf(value) as string);
  return isAlone ? [] : [{ [field]: { [direction === 1 ? '$gt' : '$lt']: value } }];
}

/** Filters of which one matches wherever a field has a value that sorts after the given one. */
export function later(field: string, value: unknown, direction: Direction): Filter[] {
  const rank = KINDS.indexOf(orderKindOf(value) as string);
  const kinds = direction === 1 ? KINDS.slice(rank + 1) : KINDS.slice(0, rank);
  const types = kinds.filter((kind) => !CONDITIONS[kind]);
  const conditions: Filter[] = [
    ...kinds.map((kind) => CONDITIONS[kind]).filter((condition) => condition !== undefined),
    ...(types.length > 0 ? [{ $type: types }] : []),
  ];
  return [
    ...laterOfKind(field, value, direction),
    ...conditions.flatMap((condition) => (condition.$eq === null ? equal(field, null) : { [field]: condition })),
  ];
}

/** Filters of which one matches wherever a field has a value that ties with the given one. */
export function equal(field: string, value: unknown): Filter[] {
  // A path through an empty array sorts as null, and is not equal to it.
  const isAbsent = value === null && field.includes('.');
  return [{ [field]: { $eq: value } }, ...(isAbsent ? [{ [field]: { $exists: false } }] : [])];
}

/**
 * What a stored document has at a dotted path. Where there are several values, it sorts by the first of them in order.
 */
export function sortValuesAt(value: unknown, keys: string[]): unknown[] {
  const [key, ...rest] = keys;
  if (key === undefined) return Array.isArray(value) && value.length > 0 ? value : [value ?? null];
  if (!Array.isArray(value)) return sortValuesAt(isPlainObject(value) ? value[key] : null, rest);
  if (/^\d+$/.test(key)) return sortValuesAt(value[Number(key)], rest);
  return value.length > 0 ? value.flatMap((item) => sortValuesAt(item, keys)) : [null];
}
