// The expression operators that evaluate all their arguments first.

import type { Collation } from '../../bson/collation.ts';
import { isNumeric, isTruthy } from '../../bson/numbers.ts';
import { type Maybe, typeName } from '../../bson/values.ts';
import { ACCUMULATORS } from './accumulators.ts';
import { ARITHMETIC_FUNCTIONS } from './arithmetic.ts';
import { ARRAY_FUNCTIONS } from './arrays.ts';
import { CONVERSION_FUNCTIONS } from './conversions.ts';
import { DATE_FUNCTIONS } from './dates.ts';
import { type Signature, takes } from './signature.ts';
import { STRING_FUNCTIONS } from './strings.ts';

function accumulate(values: Maybe[], name: string, collation: Collation): Maybe {
  const accumulator = ACCUMULATORS.get(name)?.(collation);
  for (const value of values.length === 1 && Array.isArray(values[0]) ? values[0] : values) accumulator?.add(value);
  return accumulator?.result();
}

export const FUNCTIONS: ReadonlyMap<string, Signature> = new Map(
  Object.entries({
    $eq: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) === 0),
    $ne: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) !== 0),
    $gt: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) > 0),
    $gte: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) >= 0),
    $lt: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) < 0),
    $lte: takes(2, 2, ([a, b], _, { compare }) => compare(a, b) <= 0),
    $cmp: takes(2, 2, ([a, b], _, { compare }) => compare(a, b)),
    $not: takes(1, 1, ([value]) => !isTruthy(value)),
    $isArray: takes(1, 1, ([value]) => Array.isArray(value)),
    $isNumber: takes(1, 1, ([value]) => isNumeric(value)),
    $type: takes(1, 1, ([value]) => typeName(value)),
    $sum: takes(0, Infinity, accumulate),
    $avg: takes(0, Infinity, accumulate),
    $min: takes(0, Infinity, accumulate),
    $max: takes(0, Infinity, accumulate),
    $mergeObjects: takes(0, Infinity, accumulate),
    ...ARITHMETIC_FUNCTIONS,
    ...ARRAY_FUNCTIONS,
    ...CONVERSION_FUNCTIONS,
    ...DATE_FUNCTIONS,
    ...STRING_FUNCTIONS,
  }),
);
