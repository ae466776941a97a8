import type { Collation } from '../bson/collation.ts';
import { asArray, asDoc, asInteger, asString } from '../bson/fields.ts';
import { isTruthy } from '../bson/numbers.ts';
import { ValueSet } from '../bson/value-set.ts';
import { doc, isDoc, isNullish, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import { MANY, type Signature, strict, takes } from './signature.ts';

function within(items: Maybe, name: string, collation: Collation): (value: Value) => boolean {
  const set: ValueSet = new ValueSet(collation, asArray(items, name));
  return (value) => set.has(value);
}

function unique(items: Maybe, name: string, collation: Collation): Value[] {
  return new ValueSet(collation, asArray(items, name)).values;
}

function isSubset([part, whole]: Maybe[], name: string, collation: Collation): boolean {
  return asArray(part, name).every(within(whole, name, collation));
}

function arrayToObject([pairs]: Value[], name: string): Value {
  const items: Value[] = asArray(pairs, name);
  return new Map(
    items.map((item) => {
      const pair: Maybe[] = isDoc(item) && item.size === 2 ? [item.get('k'), item.get('v')] : asArray(item, name);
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
  const [start = 0, end = MANY] = range.map((bound) => asInteger(bound, name, 0));
  return asArray(items, name).findIndex((item, i) => i >= start && i < end && compare(item, wanted) === 0);
}

/** MongoDB leaves the order of a set open. */
export const ARRAY_FUNCTIONS: Readonly<Record<string, Signature>> = {
  $setUnion: strict(0, MANY, (sets, name, collation) =>
    unique(
      sets.flatMap((set) => asArray(set, name)),
      name,
      collation,
    ).sort(collation.compare),
  ),
  $setIntersection: strict(0, MANY, ([first = [], ...rest], name, collation) =>
    rest.reduce<Value[]>((kept, set) => kept.filter(within(set, name, collation)), unique(first, name, collation)),
  ),
  $setDifference: strict(2, 2, ([first, second], name, collation) => {
    const excluded = within(second, name, collation);
    return unique(first, name, collation).filter((item) => !excluded(item));
  }),
  $setIsSubset: takes(2, 2, isSubset),
  $setEquals: takes(2, MANY, (sets, name, collation) =>
    sets.map((set, i) => isSubset([set, sets.at(i - 1)], name, collation)).every(Boolean),
  ),
  $anyElementTrue: takes(1, 1, ([items], name) => asArray(items, name).some(isTruthy)),
  $allElementsTrue: takes(1, 1, ([items], name) => asArray(items, name).every(isTruthy)),
  $reverseArray: strict(1, 1, ([items], name) => asArray(items, name).toReversed()),
  $indexOfArray: takes(2, 4, indexOfArray),
  $objectToArray: strict(1, 1, ([value], name) => [...asDoc(value, name)].map(([k, v]) => doc({ k, v }))),
  $arrayToObject: strict(1, 1, arrayToObject),
};
