import type { Collation } from '../../bson/collation.ts';
import { isNullish, type Maybe, type Value } from '../../bson/values.ts';

/** An expression operator that evaluates all its arguments first. */
export interface Signature {
  least: number;
  most: number;
  call(values: Maybe[], name: string, collation: Collation): Maybe;
}

export function takes(least: number, most: number, call: Signature['call']): Signature {
  return { least, most, call };
}

/** Like `takes`, for an operator that gives null when an argument is null or missing. */
export function takesNonNull(
  least: number,
  most: number,
  call: (values: Value[], name: string, collation: Collation) => Maybe,
): Signature {
  return takes(least, most, (values, name, collation) =>
    values.some(isNullish) ? null : call(values as Value[], name, collation),
  );
}
