import type { Collation } from '../bson/collation.ts';
import { isNullish, type Maybe, type Value } from '../bson/values.ts';

/** An expression operator that evaluates all its arguments first. */
export interface Signature {
  least: number;
  most: number;
  call(values: Maybe[], name: string, collation: Collation): Maybe;
}

export const MANY: number = Number.POSITIVE_INFINITY;

export function takes(least: number, most: number, call: Signature['call']): Signature {
  return { least, most, call };
}

/** For operators that give null when an argument is null or missing. */
export function strict(
  least: number,
  most: number,
  call: (values: Value[], name: string, collation: Collation) => Maybe,
): Signature {
  return takes(least, most, (values, name, collation) =>
    values.some(isNullish) ? null : call(values as Value[], name, collation),
  );
}
