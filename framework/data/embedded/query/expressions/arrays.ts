import { asArray, asDoc, asInteger, asString } from '../../bson/arguments.ts';
import type { Collation } from '../../bson/collation.ts';
import { isTruthy } from '../../bson/numbers.ts';
import { ValueSet } from '../../bson/value-set.ts';
import { doc, isDoc, isNullish, type Maybe, show, type Value } from '../../bson/values.ts';
import { DbError } from '../../errors.ts';
import { type Signature, takes, takesNonNull } from './signature.ts';

function within(items: Maybe, name: string, collation: Collation): (value: Value) => boolean {
  const set = new ValueSet(collation, asArray(items, name));
  return (value) => set.has(value);
}

function unique(items: Maybe, name: string, collation: Collation): Value[] {
  return new ValueSet(collation, asArray(items, name)).values;
}

function union(sets: Value[], name: string, collation: Collation): Value[] {
  const items = sets.flatMap((set) => asArray(set, name));
  return unique(items, name, collation).sort(collation.compare);
}

function isSubset([part, whole]: Maybe[], name: string, collation: Collation): boolean {
  return asArray(part, name).every(within(whole, name, collation));
}

function arrayToObject([pairs]: Value[], name: string): Value {
  const items = asArray(pairs, name);
  return new Map(
    items.map((item) => {
      const pair = isDoc(item) && item.size === 2 ? [item.get('k'), item.get('v')] : asArray(item, name);
      const [key, value] = [asString(pair[0], `A key of ${name}`), pair[1]];
      if (pair.length !== 2 || value === undefined || isDoc(item) !== isDoc(items[0]) || key.includes('\0')) {
        throw new DbError('BadValue', `${name} needs all [key, value] or all { k, v }, not ${show(item)}`);
      }
      return [key, value];
    }),
  );
}

function indexOfArray([items, wanted, ...range]: Maybe[], name: string, { compare }: Collation): Value {
  if (isNullish(items)) return null;
  const [start = 0, end = Infinity] = range.map((bound) => asInteger(bound, name, 0));
  return asArray(items, name).findIndex((item, i) => i >= start && i < end && compare(item, wanted) === 0);
}

/** The first `count` items, or the last if it is negative, as every form of $slice has it. */
export function firstOrLast(items: Value[], count: number): Value[] {
  return count < 0 ? items.slice(count) : items.slice(0, count);
}

function slice([array, first, second]: Value[], name: string): Value {
  const [items, count] = [asArray(array, name), asInteger(first, name)];
  return second === undefined ? firstOrLast(items, count) : items.slice(count).slice(0, asInteger(second, name, 1));
}

export const ARRAY_FUNCTIONS: Record<string, Signature> = {
  $size: takes(1, 1, ([items], name) => asArray(items, `The argument of ${name}`).length),
  $in: takes(2, 2, ([value, items], name, { compare }) =>
    asArray(items, name).some((item) => compare(item, value) === 0),
  ),
  $arrayElemAt: takesNonNull(2, 2, ([items, at], name) => asArray(items, name).at(asInteger(at, name))),
  $first: takesNonNull(1, 1, ([items], name) => asArray(items, name)[0]),
  $last: takesNonNull(1, 1, ([items], name) => asArray(items, name).at(-1)),
  $slice: takesNonNull(2, 3, slice),
  $concatArrays: takesNonNull(0, Infinity, (values, name) => values.flatMap((items) => asArray(items, name))),
  // MongoDB does not define the order of a set's elements, so these may differ from it in order.
  $setUnion: takesNonNull(0, Infinity, union),
  $setIntersection: takesNonNull(0, Infinity, ([first = [], ...rest], name, collation) =>
    rest.reduce<Value[]>((kept, set) => kept.filter(within(set, name, collation)), unique(first, name, collation)),
  ),
  $setDifference: takesNonNull(2, 2, ([first, second], name, collation) => {
    const excluded = within(second, name, collation);
    return unique(first, name, collation).filter((item) => !excluded(item));
  }),
  $setIsSubset: takes(2, 2, isSubset),
  $setEquals: takes(2, Infinity, (sets, name, collation) =>
    sets.map((set, i) => isSubset([set, sets.at(i - 1)], name, collation)).every(Boolean),
  ),
  $anyElementTrue: takes(1, 1, ([items], name) => asArray(items, name).some(isTruthy)),
  $allElementsTrue: takes(1, 1, ([items], name) => asArray(items, name).every(isTruthy)),
  $reverseArray: takesNonNull(1, 1, ([items], name) => asArray(items, name).toReversed()),
  $indexOfArray: takes(2, 4, indexOfArray),
  $objectToArray: takesNonNull(1, 1, ([value], name) => [...asDoc(value, name)].map(([k, v]) => doc({ k, v }))),
  $arrayToObject: takesNonNull(1, 1, arrayToObject),
};
