import { asInteger } from '../../bson/arguments.ts';
import { calculate, integer, isNumeric, toNumber } from '../../bson/numbers.ts';
import { Double, date, type Maybe, millisecondsOf, Raw, rawOf, typeName, type Value } from '../../bson/values.ts';
import { DbError, unsupported } from '../../errors.ts';
import { type Signature, takesNonNull } from './signature.ts';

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
  const at = values.findIndex((value) => rawOf(value, 'date'));
  const sum = values.reduce<Value>(
    (total, value, i) => (i === at ? total : calculate('+', total, numeric(value, name))),
    0,
  );
  const start = millisecondsOf(values[at]);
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
  return takesNonNull(1, 1, ([value], name) => {
    const number = double(value, name);
    return value instanceof Double ? new Double(toWhole(number)) : value;
  });
}

/** Rounds half to even, on the double's exact value: 2.675 is stored as a little less, so it rounds down. */
function round([value, places = 0]: Value[], name: string): Maybe {
  const [number, digits] = [double(value, name), asInteger(places, name)];
  if (digits < 0 || digits > 15) throw unsupported(`${name} to ${digits} places`);
  if (!(value instanceof Double) || !(Math.abs(number) < 1e21)) return value;
  const exact = number.toFixed(100);
  const cut = exact.indexOf('.') + 1 + digits;
  const staysEven = /^50*$/.test(exact.slice(cut)) && /[02468]\.?$/.test(exact.slice(0, cut));
  return new Double(Number(staysEven ? exact.slice(0, cut) : number.toFixed(digits)));
}

function absolute([value = 0]: Value[], name: string): Value {
  const number = double(value, name);
  return value instanceof Double ? new Double(Math.abs(number)) : calculate('*', value, number < 0 ? -1 : 1);
}

export const ARITHMETIC_FUNCTIONS: Record<string, Signature> = {
  $add: takesNonNull(0, Infinity, add),
  $subtract: takesNonNull(2, 2, subtract),
  $multiply: takesNonNull(0, Infinity, (values, name) =>
    values.reduce<Value>((a, b) => calculate('*', a, numeric(b, name)), 1),
  ),
  $divide: takesNonNull(2, 2, divide),
  $mod: takesNonNull(2, 2, divide),
  $abs: takesNonNull(1, 1, absolute),
  $floor: rounding(Math.floor),
  $ceil: rounding(Math.ceil),
  $round: takesNonNull(1, 2, round),
};
