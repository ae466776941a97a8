/** Extended JSON's forms, such as { "$oid": … }. The library's reader rounds, wraps or zeroes a value that is wrong. */

import mongoose from 'mongoose';
import { dateAt, type Fields, Unwritable, type Value } from './values.ts';

const { BSON } = mongoose.mongo;

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?))?$/i;

function check(condition: unknown): asserts condition {
  if (!condition) throw new RangeError();
}

function text(value: unknown, pattern?: RegExp): string {
  check(typeof value === 'string' && (pattern?.test(value) ?? true));
  return value;
}

/** The values of a document that has these fields and no other. */
function fieldValues(fields: unknown, ...names: string[]): unknown[] {
  check(fields instanceof Map && fields.size === names.length && names.every((name) => fields.has(name)));
  return names.map((name) => fields.get(name));
}

function integer(value: unknown, bits: number, kind: 'asIntN' | 'asUintN' = 'asIntN'): bigint {
  const digits = value instanceof BSON.Int32 || value instanceof BSON.Long ? value.toString() : value;
  const number = BigInt(text(digits, /^[+-]?\d{1,30}$/));
  check(BigInt[kind](bits, number) === number);
  return number;
}

function double(value: unknown): Value {
  check(/^(-?Infinity|NaN)$/.test(text(value)) || Number.isFinite(Number(text(value, DECIMAL))));
  return new BSON.Double(Number(value));
}

function date(value: unknown): Value {
  if (typeof value !== 'string') return dateAt(integer(value, 64));
  const [, day, time = '00:00', zone = 'Z'] = ISO_DATE.exec(value) ?? [];
  // JavaScript would take 30 February for a day in March.
  check(day && new Date(day).toISOString().startsWith(day));
  const parsed = new Date(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone.toUpperCase()}`);
  check(!Number.isNaN(parsed.getTime()));
  return parsed;
}

function binary(base64: unknown, subType: unknown): Value {
  const bytes = Buffer.from(text(base64), 'base64');
  check(bytes.toString('base64').replace(/=+$/, '') === text(base64).replace(/={1,2}$/, ''));
  return new BSON.Binary(bytes, Number.parseInt(text(subType, /^[\da-f]{1,2}$/i), 16));
}

function pair(read: (first: unknown, second: unknown) => Value, fields: unknown, ...names: string[]): Value {
  const [first, second] = fieldValues(fields, ...names);
  return read(first, second);
}

const regex = (pattern: unknown, options: unknown): Value => new BSON.BSONRegExp(text(pattern), text(options));
const unsigned = (value: unknown): number => Number(integer(value, 32, 'asUintN'));
const timestamp = (t: unknown, i: unknown): Value => new BSON.Timestamp({ t: unsigned(t), i: unsigned(i) });

function codeWithScope(code: unknown, scope: unknown): Value {
  check(scope instanceof Map);
  return new BSON.Code(text(code), scope);
}

function extremeKey(value: unknown, key: Value): Value {
  check(integer(value, 32) === 1n);
  return key;
}

/** Each form by its key: what it takes, and how it is read. */
const FORMS = new Map<string, [expected: string, read: (value: unknown) => Value]>([
  ['$oid', ['24 hexadecimal digits', (value) => new BSON.ObjectId(text(value, /^[\da-f]{24}$/i))]],
  ['$numberInt', ['a whole number of 32 bits', (value) => new BSON.Int32(Number(integer(value, 32)))]],
  ['$numberLong', ['a whole number of 64 bits', (value) => BSON.Long.fromBigInt(integer(value, 64))]],
  ['$numberDouble', ['a number in quotes, such as "1.5"', double]],
  ['$numberDecimal', ['a number of up to 34 digits in quotes', (value) => BSON.Decimal128.fromString(text(value))]],
  ['$date', ['a real date with its time zone, such as "2024-01-31T12:00:00Z", or milliseconds', date]],
  ['$binary', ['"base64" and "subType"', (value) => pair(binary, value, 'base64', 'subType')]],
  ['$uuid', ['a UUID', (value) => new BSON.UUID(text(value))]],
  ['$regularExpression', ['"pattern" and "options"', (value) => pair(regex, value, 'pattern', 'options')]],
  ['$timestamp', ['"t" and "i", whole numbers of 32 bits', (value) => pair(timestamp, value, 't', 'i')]],
  ['$code', ['text', (value) => new BSON.Code(text(value))]],
  ['$symbol', ['text', (value) => new BSON.BSONSymbol(text(value))]],
  ['$minKey', ['1', (value) => extremeKey(value, new BSON.MinKey())]],
  ['$maxKey', ['1', (value) => extremeKey(value, new BSON.MaxKey())]],
  ['$undefined', ['true', () => new Unwritable('the deprecated type $undefined')]],
  ['$dbPointer', ['"$ref" and "$id"', () => new Unwritable('the deprecated type $dbPointer')]],
]);

/** The key that makes a document stand for a value of another type, if it has one. */
function formOf(fields: Fields): string | undefined {
  for (const key of fields.keys()) if (FORMS.has(key)) return key;
  return typeof fields.get('$regex') === 'string' && fields.has('$options') && fields.size === 2 ? '$regex' : undefined;
}

/** The value that a JSON object stands for, which is itself unless it is one of the forms. */
export function revive(fields: Fields): Value {
  const key = formOf(fields);
  if (key === undefined) return fields;
  const [expected = 'a pattern with valid "$options"', read] = FORMS.get(key) ?? [];
  let value: Value;
  try {
    if (!read) value = pair(regex, fields, '$regex', '$options');
    else if (key === '$binary' && fields.has('$type')) value = pair(binary, fields, '$binary', '$type');
    else if (key === '$code' && fields.has('$scope')) value = pair(codeWithScope, fields, '$code', '$scope');
    else value = read(fieldValues(fields, key)[0]);
  } catch {
    const given = fields.get(key);
    const not = typeof given === 'string' && fields.size === 1 ? `, not ${JSON.stringify(given.slice(0, 60))}` : '';
    throw new Error(`${key} takes ${expected}${not || ', and no field beside it'}`);
  }
  return value instanceof Unwritable ? value.toBSON() : value;
}

/** Canonical Extended JSON on one line: `stringify(decode(raw))`. */
export function stringify(value: Value): string {
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (value instanceof Unwritable) return value.json;
  if (value instanceof Date) return `{"$date":{"$numberLong":"${BSON.Long.fromNumber(value.getTime())}"}}`;
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  if (value instanceof BSON.Code && value.scope) {
    return `{"$code":${JSON.stringify(value.code)},"$scope":${stringify(value.scope as Fields)}}`;
  }
  if (!(value instanceof Map)) return BSON.EJSON.stringify(value, { relaxed: false });
  const key = formOf(value);
  if (key) throw new Error(`Extended JSON has no way to write a field named ${key}`);
  return `{${Array.from(value, ([name, inner]) => `${JSON.stringify(name)}:${stringify(inner)}`).join(',')}}`;
}
