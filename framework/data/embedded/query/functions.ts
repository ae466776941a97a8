// The expression operators that evaluate all their arguments first.

import type { Collation } from '../bson/collation.ts';
import { asArray, asInteger, asString } from '../bson/fields.ts';
import { calculate, integer, isNumeric, isTruthy, toNumber } from '../bson/numbers.ts';
import {
  Double,
  date,
  isNullish,
  type Maybe,
  millisecondsOf,
  Raw,
  rawOf,
  show,
  TYPES,
  typeName,
  type Value,
} from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { ACCUMULATORS, type Accumulator } from './accumulators.ts';
import { ARRAY_FUNCTIONS } from './array-functions.ts';
import { DATE_PARTS, toDate } from './calendar.ts';
import { MANY, type Signature, strict, takes } from './signature.ts';
import { TEXT_FUNCTIONS } from './text-functions.ts';

function numeric(value: Maybe, name: string): Value {
  if (!isNumeric(value))
    throw new DbError('TypeMismatch', `${name} only supports numeric types, not ${typeName(value)}`);
  return value;
}

function double(value: Maybe, name: string): number {
  if (numeric(value, name) instanceof Raw) throw unsupported(`${name} on a Decimal128`);
  return toNumber(value);
}

function shifted(milliseconds: number, by: number): Value {
  return date(milliseconds + Math.sign(by) * Math.round(Math.abs(by)));
}

function add(values: Value[], name: string): Value {
  const at: number = values.findIndex((value) => rawOf(value, 'date'));
  const sum: Value = values.reduce<Value>(
    (total, value, i) => (i === at ? total : calculate('+', total, numeric(value, name))),
    0,
  );
  const start: number | undefined = millisecondsOf(values[at]);
  return start === undefined ? sum : shifted(start, double(sum, name));
}

function subtract([a, b]: Value[], name: string): Value {
  const [from, to] = [millisecondsOf(a), millisecondsOf(b)];
  if (from === undefined) return calculate('-', numeric(a, name), numeric(b, name));
  return to === undefined ? shifted(from, -double(b, name)) : BigInt(from - to);
}

function divide([a, b]: Value[], name: string): Value {
  const [x, y] = [double(a, name), double(b, name)];
  if (y === 0) throw new DbError('BadValue', `can't ${name} by zero`);
  if (name === '$divide') return new Double(x / y);
  if (a instanceof Double || b instanceof Double) return new Double(x % y);
  return integer(BigInt(a as bigint) % BigInt(b as bigint), typeof a === 'bigint' || typeof b === 'bigint');
}

function rounding(toWhole: (value: number) => number): Signature {
  return strict(1, 1, ([value], name) => {
    const number: number = double(value, name);
    return value instanceof Double ? new Double(toWhole(number)) : value;
  });
}

/** Half to even, on the double's exact value: 2.675 is really a little less, so it rounds down. */
function round([value, places = 0]: Value[], name: string): Maybe {
  const [number, digits] = [double(value, name), asInteger(places, name)];
  if (digits < 0 || digits > 15) throw unsupported(`${name} to ${digits} places`);
  if (!(value instanceof Double) || !(Math.abs(number) < 1e21)) return value;
  const exact: string = number.toFixed(100);
  const cut: number = exact.indexOf('.') + 1 + digits;
  const staysEven: boolean = /^50*$/.test(exact.slice(cut)) && /[02468]\.?$/.test(exact.slice(0, cut));
  return new Double(Number(staysEven ? exact.slice(0, cut) : number.toFixed(digits)));
}

function absolute([value = 0]: Value[], name: string): Value {
  const number: number = double(value, name);
  return value instanceof Double ? new Double(Math.abs(number)) : calculate('*', value, number < 0 ? -1 : 1);
}

function toText(value: Maybe, name: string): string {
  if (typeof value !== 'object') return String(value);
  const milliseconds: number | undefined = millisecondsOf(value);
  const iso: string | null = milliseconds === undefined ? null : new Date(milliseconds).toJSON();
  const text: string | undefined = iso?.length === 24 ? iso : rawOf(value, 'objectId')?.bytes.toString('hex');
  if (text === undefined) throw unsupported(`${name} of the ${typeName(value)} ${show(value)}`);
  return text;
}

function toObjectId([value]: Value[]): Maybe {
  if (rawOf(value, 'objectId')) return value;
  if (typeof value === 'string' && /^[\da-f]{24}$/i.test(value))
    return new Raw(TYPES.objectId, Buffer.from(value, 'hex'));
  throw new DbError('ConversionFailure', `Failed to parse objectId ${show(value)}`);
}

/** MongoDB changes the case of ASCII letters only. */
function changeCase([value]: Maybe[], name: string): string {
  if (isNullish(value)) return '';
  const change = (word: string): string => (name === '$toLower' ? word.toLowerCase() : word.toUpperCase());
  return asString(value, name).replace(/[a-zA-Z]+/g, change);
}

function split([text, separator]: Value[], name: string): Value {
  if (separator === '') throw new DbError(40087, '$split requires a non-empty separator');
  return asString(text, name).split(asString(separator, name));
}

function slice([array, first, second]: Value[], name: string): Value {
  const [items, count] = [asArray(array, name), asInteger(first, name)];
  if (second !== undefined) return items.slice(count).slice(0, asInteger(second, name, 1));
  return count < 0 ? items.slice(count) : items.slice(0, count);
}

function accumulate(values: Maybe[], name: string, collation: Collation): Maybe {
  const accumulator: Accumulator | undefined = ACCUMULATORS.get(name)?.(collation);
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
    ...ARRAY_FUNCTIONS,
    ...TEXT_FUNCTIONS,
    $not: takes(1, 1, ([value]) => !isTruthy(value)),
    $add: strict(0, MANY, add),
    $subtract: strict(2, 2, subtract),
    $multiply: strict(0, MANY, (values, name) =>
      values.reduce<Value>((a, b) => calculate('*', a, numeric(b, name)), 1),
    ),
    $divide: strict(2, 2, divide),
    $mod: strict(2, 2, divide),
    $abs: strict(1, 1, absolute),
    $floor: rounding(Math.floor),
    $ceil: rounding(Math.ceil),
    $round: strict(1, 2, round),
    $concat: strict(0, MANY, (values, name) => values.map((value) => asString(value, name)).join('')),
    $toLower: takes(1, 1, changeCase),
    $toUpper: takes(1, 1, changeCase),
    $split: strict(2, 2, split),
    $strLenCP: takes(1, 1, ([text], name) => [...asString(text, name)].length),
    $size: takes(1, 1, ([items], name) => asArray(items, `The argument of ${name}`).length),
    $in: takes(2, 2, ([value, items], name, { compare }) =>
      asArray(items, name).some((item) => compare(item, value) === 0),
    ),
    $arrayElemAt: strict(2, 2, ([items, at], name) => asArray(items, name).at(asInteger(at, name))),
    $first: strict(1, 1, ([items], name) => asArray(items, name)[0]),
    $last: strict(1, 1, ([items], name) => asArray(items, name).at(-1)),
    $slice: strict(2, 3, slice),
    $concatArrays: strict(0, MANY, (values, name) => values.flatMap((items) => asArray(items, name))),
    $isArray: takes(1, 1, ([value]) => Array.isArray(value)),
    $isNumber: takes(1, 1, ([value]) => isNumeric(value)),
    $type: takes(1, 1, ([value]) => typeName(value)),
    $toString: strict(1, 1, ([value], name) => toText(value, name)),
    $toObjectId: strict(1, 1, toObjectId),
    $sum: takes(0, MANY, accumulate),
    $avg: takes(0, MANY, accumulate),
    $min: takes(0, MANY, accumulate),
    $max: takes(0, MANY, accumulate),
    $mergeObjects: takes(0, MANY, accumulate),
    ...Object.fromEntries(
      DATE_PARTS.map(({ operator, read }) => [operator, strict(1, 1, ([value]) => read(toDate(value, operator)))]),
    ),
  }),
);
