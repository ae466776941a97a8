import { isNumeric, isTruthy, toNumber } from '../../bson/numbers.ts';
import {
  Double,
  date,
  type Maybe,
  millisecondsOf,
  Raw,
  rawOf,
  show,
  TYPES,
  typeName,
  type Value,
} from '../../bson/values.ts';
import { DbError, unsupported } from '../../errors.ts';
import { toDate } from './dates.ts';
import { type Signature, takesNonNull } from './signature.ts';

function cannotConvert(value: Maybe, name: string): DbError {
  return new DbError('ConversionFailure', `${name} cannot convert the ${typeName(value)} ${show(value)}`);
}

function toDouble(value: Maybe, name: string): number {
  if (rawOf(value, 'decimal') || (typeof value === 'string' && /^[+-]?(inf|nan)/i.test(value)))
    throw unsupported(`${name} of the ${typeName(value)} ${show(value)}`);
  const parses = typeof value === 'string' && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value);
  if (typeof value === 'boolean' || (parses && Number.isFinite(Number(value)))) return Number(value);
  const number = isNumeric(value) ? toNumber(value) : millisecondsOf(value);
  if (number === undefined) throw cannotConvert(value, name);
  return number;
}

function toInteger(value: Maybe, name: string, bits: number): bigint {
  let whole: bigint | undefined;
  if (typeof value === 'bigint') whole = value;
  else if (typeof value === 'string') whole = /^[+-]?\d+$/.test(value) ? BigInt(value) : undefined;
  else if (bits === 64 || !rawOf(value, 'date')) {
    const number = toDouble(value, name);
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
  // MongoDB parses many forms of date. Only a valid day or instant in ISO 8601 and UTC is supported here.
  const iso = typeof value === 'string' && /^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{3})?Z)?$/.test(value);
  const parsed = new Date(iso ? String(value) : Number.NaN);
  if (!parsed.toJSON()?.startsWith(String(value).slice(0, 10))) throw unsupported(`${name} of ${show(value)}`);
  return date(parsed.getTime());
}

function toText(value: Maybe, name: string): string {
  if (typeof value !== 'object') return String(value);
  const milliseconds = millisecondsOf(value);
  const iso = milliseconds === undefined ? null : new Date(milliseconds).toJSON();
  const text = iso?.length === 24 ? iso : rawOf(value, 'objectId')?.bytes.toString('hex');
  if (text === undefined) throw unsupported(`${name} of the ${typeName(value)} ${show(value)}`);
  return text;
}

function toObjectId([value]: Value[]): Maybe {
  if (rawOf(value, 'objectId')) return value;
  if (typeof value === 'string' && /^[\da-f]{24}$/i.test(value))
    return new Raw(TYPES.objectId, Buffer.from(value, 'hex'));
  throw new DbError('ConversionFailure', `Failed to parse objectId ${show(value)}`);
}

export const CONVERSION_FUNCTIONS: Record<string, Signature> = {
  $toBool: takesNonNull(1, 1, ([value]) => isTruthy(value)),
  $toInt: takesNonNull(1, 1, ([value], name) => Number(toInteger(value, name, 32))),
  $toLong: takesNonNull(1, 1, ([value], name) => toInteger(value, name, 64)),
  $toDouble: takesNonNull(1, 1, ([value], name) => new Double(toDouble(value, name))),
  $toDate: takesNonNull(1, 1, convertToDate),
  $toString: takesNonNull(1, 1, ([value], name) => toText(value, name)),
  $toObjectId: takesNonNull(1, 1, toObjectId),
};
