/** Turns a cell's text into a value of a given type. Text that could mean two things is refused. */

import mongoose from 'mongoose';
import { JsonParser } from '../json-parser.ts';
import type { Value } from '../values.ts';
import { type DateOrder, dateReadings, hasShortYear, instantsAt } from './dates.ts';
import { type DecimalMark, numberReadings } from './numbers.ts';

const { BSON } = mongoose.mongo;

/** How a column writes numbers and dates, as far as is known. */
export interface Notation {
  decimal?: DecimalMark;
  dates?: DateOrder;
  timeZone?: string;
}

/** A cell that cannot be read. The message continues a sentence that begins with the cell's text: "1,234" may be… */
export class CellError extends Error {}

function refuse(problem: string): never {
  throw new CellError(problem);
}

/** mongoexport writes an id as ObjectId(…). */
export const OBJECT_ID = /^(?:ObjectId\(["']?)?([\da-f]{24})(?:["']?\))?$/i;

function digitsOf(text: string, { decimal }: Notation): string {
  const readings = numberReadings(text);
  if (readings.size === 0) refuse('is not a number. Write digits without a unit, or leave the cell empty');
  if (decimal) return readings.get(decimal) ?? refuse(`is not a number with the decimal mark "${decimal}"`);
  const [one, other] = new Set(readings.values());
  if (other) refuse(`may be ${one} or ${other}. Name the decimal mark: --decimal . for the first, or --decimal ,`);
  return one as string;
}

function numberOf(text: string, notation: Notation): number {
  const digits = digitsOf(text, notation);
  const number = Number(digits);
  if (!Number.isFinite(number) || (/^-?\d+$/.test(digits) && BigInt(digits) !== BigInt(number))) {
    refuse('has more digits than a number holds. Give the column the type long, decimal or string with --types');
  }
  return number;
}

function integerOf(text: string, notation: Notation, bits: number): bigint {
  const digits = /^(-?\d+)(\.0+)?$/.exec(digitsOf(text, notation))?.[1];
  const integer = digits === undefined ? undefined : BigInt(digits);
  return integer !== undefined && BigInt.asIntN(bits, integer) === integer
    ? integer
    : refuse(`is not a whole number of ${bits} bits`);
}

function dateOf(text: string, { dates, timeZone }: Notation): Date {
  if (hasShortYear(text)) refuse('has a year of two digits. Format the column with four, and save it again');
  const readings = dateReadings(text);
  const [first, second] = readings.values();
  if (!first) refuse('is not a real date. Write it as 2024-01-31 or 2024-01-31T12:00:00Z');
  if (!dates && second && second.wallTime !== first.wallTime) {
    refuse('may have the day or the month first. Say which with --dates dmy or --dates mdy');
  }
  const { wallTime, hasTime, offset } = dates
    ? (readings.get(dates) ?? refuse(`is no date in the order ${dates}`))
    : first;
  if (!hasTime || offset !== undefined) return new Date(wallTime - (offset ?? 0) * 60_000);
  if (!timeZone) refuse('has no time zone. Name one, as in --time-zone UTC or --time-zone Europe/Berlin');
  const [instant, repeated] = instantsAt(wallTime, timeZone);
  if (instant !== undefined && repeated === undefined) return new Date(instant);
  const when = repeated === undefined ? 'is skipped' : 'comes twice';
  return refuse(`${when} in ${timeZone}, as the clocks change. Write its offset after it, as in +01:00`);
}

function booleanOf(text: string): boolean {
  // A spreadsheet writes its own TRUE and FALSE in the user's language.
  if (/^(true|yes|y|1|wahr|vrai|verdadero|verdadeiro|vero|waar)$/i.test(text)) return true;
  if (/^(false|no|n|0|falsch|faux|falso|onwaar)$/i.test(text)) return false;
  return refuse('is neither true nor false');
}

function jsonOf(text: string): Value {
  const wrapped = `{"value":${text}}`;
  const parser = new JsonParser(wrapped, 0);
  const fields = parser.document();
  if (parser.at < wrapped.length || fields.size > 1) throw new RangeError();
  return fields.get('value') as Value;
}

/** Turns whatever a library throws for a bad cell into a CellError that says what was expected. */
function expecting(expected: string, read: CellReader): CellReader {
  return (text, notation) => {
    try {
      return read(text, notation);
    } catch (error) {
      throw error instanceof CellError ? error : new CellError(`is not ${expected}`);
    }
  };
}

type CellReader = (text: string, notation: Notation) => Value;

const READERS = {
  string: (text) => text,
  /** As Mongoose stores a Number. */
  number(text, notation) {
    const number = numberOf(text, notation);
    return number === (number | 0) ? new BSON.Int32(number) : new BSON.Double(number);
  },
  int: (text, notation) => new BSON.Int32(Number(integerOf(text, notation, 32))),
  long: (text, notation) => BSON.Long.fromBigInt(integerOf(text, notation, 64)),
  double: (text, notation) => new BSON.Double(numberOf(text, notation)),
  decimal: expecting('a number of up to 34 digits', (text, notation) => new BSON.Decimal128(digitsOf(text, notation))),
  boolean: booleanOf,
  date: dateOf,
  objectid: (text) => new BSON.ObjectId(OBJECT_ID.exec(text)?.[1] ?? refuse('is not an id of 24 hexadecimal digits')),
  uuid: expecting('a UUID', (text) => new BSON.UUID(text)),
  json: expecting('JSON, such as ["a","b"] or {"a":1}. Or give each part a column, as in tags.0 and tags.1', jsonOf),
} satisfies Record<string, CellReader>;

export type CellType = keyof typeof READERS;
export const CELL_TYPES = Object.keys(READERS) as CellType[];

/** Text is kept as it is. Any other value may have spaces around it, or the full-width digits of an Asian keyboard. */
export function readCell(type: CellType, text: string, notation: Notation): Value {
  if (type === 'string') return text;
  return READERS[type](type === 'json' ? text : normaliseCell(text), notation);
}

/** Without the spaces and invisible marks that come with pasted text, and with full-width characters as ASCII. */
export const normaliseCell = (text: string): string =>
  text
    .replace(/\p{Cf}/gu, '')
    .replace(/[！-～]/g, (wide) => wide.normalize('NFKC'))
    .trim();
