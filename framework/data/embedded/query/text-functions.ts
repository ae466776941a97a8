// Strings, and conversions between types.
import { asInteger, asString } from '../bson/fields.ts';
import { isNumeric, isTruthy, toNumber } from '../bson/numbers.ts';
import { compare } from '../bson/order.ts';
import {
  Double,
  date,
  isNullish,
  type Maybe,
  millisecondsOf,
  Raw,
  rawOf,
  show,
  typeName,
  type Value,
} from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { toDate } from './calendar.ts';
import { compileRegex } from './regex.ts';
import { type Signature, strict, takes } from './signature.ts';

/** What $trim removes when it is given no characters. */
const BLANKS: string = '\0 \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a';

function textOrEmpty(value: Maybe, name: string): string {
  if (!isNullish(value) && typeof value !== 'string') throw unsupported(`${name} of a ${typeName(value)}`);
  return value ?? '';
}

function substringBytes([text, from, count]: Maybe[], name: string): Value {
  const bytes: Buffer = Buffer.from(textOrEmpty(text, name));
  const [start, length] = [asInteger(from, name, 0), asInteger(count, name)];
  const end: number = length < 0 ? bytes.length : start + length;
  if ([start, end].some((at) => ((bytes[at] ?? 0) & 0xc0) === 0x80)) {
    throw new DbError(28656, `${name}: the range starts or ends in the middle of a UTF-8 character`);
  }
  return bytes.subarray(start, end).toString();
}

function trim([input, chars = BLANKS]: Value[], name: string): Value {
  const [letters, removed] = [[...asString(input, name)], new Set(asString(chars, name))];
  const kept = (letter: string): boolean => !removed.has(letter);
  if (!letters.some(kept)) return '';
  const start: number = name === '$rtrim' ? 0 : letters.findIndex(kept);
  return letters.slice(start, name === '$ltrim' ? undefined : letters.findLastIndex(kept) + 1).join('');
}

function regexMatch([input, regex, options]: Maybe[], name: string): Value {
  const [pattern = '', flags = ''] = rawOf(regex, 'regex')?.bytes.toString().split('\0') ?? [
    asString(regex ?? '', name),
  ];
  if (flags && !isNullish(options)) throw new DbError(51107, `${name} has options in both "regex" and "options"`);
  const compiled: RegExp = compileRegex(pattern, flags || asString(options ?? '', name));
  return !isNullish(input) && compiled.test(asString(input, name)) && !isNullish(regex);
}

function cannotConvert(value: Maybe, name: string): DbError {
  return new DbError('ConversionFailure', `${name} cannot convert the ${typeName(value)} ${show(value)}`);
}

function toDouble(value: Maybe, name: string): number {
  if (rawOf(value, 'decimal') || (typeof value === 'string' && /^[+-]?(inf|nan)/i.test(value)))
    throw unsupported(`${name} of the ${typeName(value)} ${show(value)}`);
  const parses: boolean = typeof value === 'string' && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value);
  if (typeof value === 'boolean' || (parses && Number.isFinite(Number(value)))) return Number(value);
  const number: number | undefined = isNumeric(value) ? toNumber(value) : millisecondsOf(value);
  if (number === undefined) throw cannotConvert(value, name);
  return number;
}

function toInteger(value: Maybe, name: string, bits: number): bigint {
  let whole: bigint | undefined;
  if (typeof value === 'bigint') whole = value;
  else if (typeof value === 'string') whole = /^[+-]?\d+$/.test(value) ? BigInt(value) : undefined;
  else if (bits === 64 || !rawOf(value, 'date')) {
    const number: number = toDouble(value, name);
    whole = Number.isFinite(number) ? BigInt(Math.trunc(number)) : undefined;
  }
  if (whole === undefined || BigInt.asIntN(bits, whole) !== whole) throw cannotConvert(value, name);
  return whole;
}

function convertToDate([value]: Value[], name: string): Maybe {
  if (rawOf(value, 'date')) return value;
  if (typeof value === 'bigint' || value instanceof Double) return date(toInteger(value, name, 64));
  if (rawOf(value, 'objectId')) return date(toDate(value, name).getTime());
  if (typeof value !== 'string' && !(value instanceof Raw)) throw cannotConvert(value, name);
  // Of the many forms that MongoDB reads, only a real day or instant in ISO 8601 and UTC.
  const iso: boolean = typeof value === 'string' && /^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{3})?Z)?$/.test(value);
  const parsed: Date = new Date(iso ? String(value) : Number.NaN);
  if (!parsed.toJSON()?.startsWith(String(value).slice(0, 10))) throw unsupported(`${name} of ${show(value)}`);
  return date(parsed.getTime());
}

export const TEXT_FUNCTIONS: Readonly<Record<string, Signature>> = {
  $substr: takes(3, 3, substringBytes),
  $substrBytes: takes(3, 3, substringBytes),
  $substrCP: takes(3, 3, ([text, from, count], name) => {
    const [whole, start] = [textOrEmpty(text, name), asInteger(from, name, 0)];
    const end: number = start + asInteger(count, name, 0);
    // A code point is at most two units, so the rest of a long text need not be taken apart.
    return [...whole.slice(0, 2 * end)].slice(start, end).join('');
  }),
  $strLenBytes: takes(1, 1, ([text], name) => Buffer.byteLength(asString(text, name))),
  $strcasecmp: takes(2, 2, (texts, name) => {
    const [a, b] = texts.map((text) => textOrEmpty(text, name).replace(/[a-z]+/g, (word) => word.toUpperCase()));
    return compare(a, b);
  }),
  $toBool: strict(1, 1, ([value]) => isTruthy(value)),
  $toInt: strict(1, 1, ([value], name) => Number(toInteger(value, name, 32))),
  $toLong: strict(1, 1, ([value], name) => toInteger(value, name, 64)),
  $toDouble: strict(1, 1, ([value], name) => new Double(toDouble(value, name))),
  $toDate: strict(1, 1, convertToDate),
};

/** Operators whose arguments have names. The first `least` are required, and only the last may be left out. */
export const NAMED_FUNCTIONS: ReadonlyMap<string, Signature & { names: string[] }> = new Map([
  ...['$trim', '$ltrim', '$rtrim'].map(
    (name) => [name, { names: ['input', 'chars'], ...strict(1, 2, trim) }] as [string, Signature & { names: string[] }],
  ),
  ['$regexMatch', { names: ['input', 'regex', 'options'], ...takes(2, 3, regexMatch) }],
]);
