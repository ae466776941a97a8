import mongoose from 'mongoose';
import { isRecord } from '../../protocol/inspect.ts';

/** For each field, the values of which it must have one, as keys. A field that is not named may have any. */
export type Equalities = [field: string, keys: string[]][];

const MAX_KEYS = 1000;

/** Text that is the same for two values exactly when MongoDB finds them equal. Other types have none. */
export function keyOf(value: unknown): string | undefined {
  if (typeof value === 'string') return `s${value}`;
  if (typeof value === 'number') return `n${value}`;
  if (typeof value === 'boolean') return `b${value}`;
  return (value as { _bsontype?: string } | undefined)?._bsontype === 'ObjectId' ? `o${value}` : undefined;
}

export function valueOfKey(key: string): unknown {
  const text = key.slice(1);
  if (key[0] === 'o') return new mongoose.Types.ObjectId(text);
  return key[0] === 's' ? text : key[0] === 'n' ? Number(text) : text === 'true';
}

/** The keys of all the values, or undefined if one has none. */
export function keysOf(values: readonly unknown[]): string[] | undefined {
  const keys = values.map(keyOf);
  return keys.includes(undefined) ? undefined : (keys as string[]);
}

export const hasText = (keys: readonly string[]): boolean => keys.some((key) => key[0] === 's');

/** What every document that matches a filter must equal. Whatever else the filter asks only narrows that. */
export function equalitiesOf(filter: unknown, collated: boolean): Equalities {
  // The driver takes a bare ObjectId for a filter.
  if (!isRecord(filter) || '_bsontype' in filter) return [];
  // V8 gives `flatMap`'s array spare room, and every login keeps these lists. The copy that `slice` makes takes about
  // 400 bytes off the benchmark's heap for an idle connection.
  return Object.entries(filter)
    .flatMap(([field, condition]): Equalities => {
      if (field === '$and' && Array.isArray(condition))
        return condition.flatMap((part) => equalitiesOf(part, collated));
      if (/(^|\.)(\$|\d+(\.|$))/.test(field)) return [];
      const values = isRecord(condition) && !keyOf(condition) ? (condition.$in ?? [condition.$eq]) : [condition];
      const keys = Array.isArray(values) && values.length <= MAX_KEYS ? keysOf(values) : undefined;
      // Under a collation, different strings may be equal.
      return keys && !(collated && hasText(keys)) ? [[field, keys]] : [];
    })
    .slice();
}

/** The keys of what a document has at a dotted path, lists looked through. Undefined where that cannot be told. */
export function keysAt(document: unknown, field: string): string[] | undefined {
  let values = [document];
  for (const name of field.split('.'))
    values = values.flatMap((value) => (isRecord(value) ? value[name] : undefined) ?? []);
  return keysOf(values);
}

/** Whether writing to one dotted path can change the other. */
export function overlaps(a: string, b: string): boolean {
  return a === b || a.startsWith(`${b}.`) || b.startsWith(`${a}.`);
}
