// One encoding defines equality and order for matching, sorting, grouping and indexes, so they cannot disagree.
// A key is a string of bytes (one a character) that compares as its value does, and no key is a prefix of another.
// Index entries hold these bytes: changing them changes the file format.
import { addExact, type Exact, readDecimal, toNumber } from './numbers.ts';
import { Double, isDoc, type Maybe, Raw, TYPES, typeOf, type Value } from './values.ts';

/** BSON's order across types. Types in one row compare by value. */
const ORDER: (keyof typeof TYPES)[][] = [
  ['minKey'],
  ['undefined'],
  ['null'],
  ['int', 'long', 'double', 'decimal'],
  ['string', 'symbol'],
  ['object'],
  ['array'],
  ['binData'],
  ['objectId'],
  ['bool'],
  ['date'],
  ['timestamp'],
  ['regex'],
  ['dbPointer'],
  ['javascript'],
  ['javascriptWithScope'],
  ['maxKey'],
];
const RANKS: ReadonlyMap<number, string> = new Map(
  ORDER.flatMap((names, row) => names.map((name) => [TYPES[name], String.fromCharCode(10 * (row + 1))] as const)),
);

/** BSON's deprecated undefined, which sorts before null. It stands for an empty array in sorts and indexes. */
export const UNDEFINED = new Raw(TYPES.undefined, Buffer.alloc(0));

/** The first byte of the value's key. */
export function rankOf(value: Value): string {
  return RANKS.get(typeOf(value)) as string;
}

export function keyOf(value: Value): string {
  return rankOf(value) + bodyOf(value);
}

/** The key that sorts the other way. */
export function invert(key: string): string {
  const bytes = Buffer.allocUnsafe(key.length);
  for (let i = 0; i < key.length; i++) bytes[i] = ~key.charCodeAt(i);
  return bytes.toString('latin1');
}

export function compareKeys(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function lesserKey(a: string, b: string): string {
  return compareKeys(a, b) <= 0 ? a : b;
}

export function greaterKey(a: string, b: string): string {
  return compareKeys(a, b) >= 0 ? a : b;
}

/** A missing value sorts below null, as in aggregation expressions. */
export function compare(a: Maybe, b: Maybe): number {
  // Integers are compared directly, which saves building two keys.
  if (typeof a === 'number' && typeof b === 'number') return Math.sign(a - b);
  if (a === b) return 0;
  return compareKeys(keyOf(a === undefined ? UNDEFINED : a), keyOf(b === undefined ? UNDEFINED : b));
}

function bodyOf(value: Value): string {
  if (typeof value === 'string') return textKey(value);
  if (typeof value === 'number' || value instanceof Double) return `${doubleKey(toNumber(value))}\x02`;
  if (typeof value === 'bigint') return exactKey({ coefficient: value, exponent: 0 });
  if (typeof value === 'boolean') return value ? '\x01' : '\0';
  if (value === null) return '';
  if (Array.isArray(value)) return `${value.map(keyOf).join('')}\0`;
  if (isDoc(value))
    return `${[...value].map(([name, item]) => rankOf(item) + textKey(name) + bodyOf(item)).join('')}\0`;
  const { bytes } = value;
  switch (value.type) {
    case TYPES.decimal: {
      const exact = readDecimal(value);
      return typeof exact === 'number' ? `${doubleKey(exact)}\x02` : exactKey(exact);
    }
    case TYPES.date:
      return String.fromCharCode(bytes.readUInt8(7) ^ 0x80) + bigEndian(bytes, 7);
    case TYPES.timestamp:
      return bigEndian(bytes, 8);
    case TYPES.symbol:
    case TYPES.javascript:
      return textKey(bytes.toString('utf8', 4, bytes.length - 1));
    case TYPES.binData:
    case TYPES.dbPointer:
    case TYPES.javascriptWithScope:
      return bigEndian(bytes, 4) + bytes.toString('latin1', 4);
    default:
      return bytes.toString('latin1');
  }
}

function bigEndian(bytes: Buffer, length: number): string {
  let text = '';
  for (let i = length - 1; i >= 0; i--) text += String.fromCharCode(bytes[i] as number);
  return text;
}

function textKey(text: string): string {
  // ASCII text is its own bytes. Skipping the conversion makes its key, as in a query by unique key, three times as
  // fast.
  const bytes = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
  return `${bytes.replaceAll('\0', '\0\x01')}\0\0`;
}

function doubleKey(value: number): string {
  if (Number.isNaN(value)) return '\0'.repeat(8);
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(value === 0 ? 0 : value);
  if (value < 0) return invert(bytes.toString('latin1'));
  bytes[0] = (bytes[0] as number) | 0x80;
  return bytes.toString('latin1');
}

/**
 * The key of a long or a decimal: the nearest double, then a byte for whether the value is below, at or above that
 * double, and then its digits unless it is at it.
 */
function exactKey(exact: Exact): string {
  const nearest = Number(`${exact.coefficient}e${exact.exponent}`);
  const side = Number.isFinite(nearest) ? sideOf(exact, nearest) : -nearest;
  if (side === 0) return `${doubleKey(nearest)}\x02`;
  const digits = String(exact.coefficient).replace('-', '');
  const magnitude = 0x8000 + digits.length + exact.exponent;
  const tail = `${String.fromCharCode(magnitude >> 8, magnitude & 0xff)}${digits.replace(/0+$/, '')}\0`;
  return doubleKey(nearest) + (side < 0 ? '\x01' : '\x03') + (exact.coefficient < 0n ? invert(tail) : tail);
}

function sideOf(exact: Exact, double: number): number {
  let whole = double;
  let halvings = 0;
  for (; !Number.isInteger(whole); halvings++) whole *= 2;
  const negated: Exact = { coefficient: -BigInt(whole) * 5n ** BigInt(halvings), exponent: -halvings };
  return Math.sign(Number(addExact(exact, negated).coefficient));
}
