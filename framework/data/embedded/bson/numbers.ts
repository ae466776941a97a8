import { unsupported } from '../errors.ts';
import { Double, isNullish, type Maybe, Raw, rawOf, TYPES, type Value } from './values.ts';

/** coefficient × 10^exponent */
export interface Exact {
  coefficient: bigint;
  exponent: number;
}

const DECIMAL_BIAS = 6176;
const DECIMAL_LIMIT = 10n ** 34n;

export function isNumeric(value: Maybe): value is number | bigint | Double | Raw {
  return typeof value === 'number' || typeof value === 'bigint' || value instanceof Double || !!rawOf(value, 'decimal');
}

/** A decimal's exact value, or a plain number for NaN and the infinities. */
export function readDecimal({ bytes }: Raw): Exact | number {
  const high = bytes.readBigUInt64LE(8);
  const sign = high >> 63n ? -1n : 1n;
  const special = (high >> 58n) & 31n;
  if (special === 31n) return Number.NaN;
  if (special === 30n) return Number(sign) * Infinity;
  const coefficient = (BigInt.asUintN(49, high) << 64n) | bytes.readBigUInt64LE(0);
  // IEEE 754 reads a coefficient beyond 34 digits as zero.
  if (special >= 24n || coefficient >= DECIMAL_LIMIT) return { coefficient: 0n, exponent: 0 };
  return { coefficient: sign * coefficient, exponent: Number((high >> 49n) & 0x3fffn) - DECIMAL_BIAS };
}

function writeDecimal({ coefficient, exponent }: Exact): Raw {
  const size = coefficient < 0n ? -coefficient : coefficient;
  if (size >= DECIMAL_LIMIT || exponent < -DECIMAL_BIAS || exponent > 6111) {
    throw unsupported('Decimal128 arithmetic whose result needs rounding');
  }
  const bytes = Buffer.alloc(16);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, size));
  bytes.writeBigUInt64LE(
    (coefficient < 0n ? 1n << 63n : 0n) | (BigInt(exponent + DECIMAL_BIAS) << 49n) | (size >> 64n),
    8,
  );
  return new Raw(TYPES.decimal, bytes);
}

/** The nearest double, or NaN for what is not a number. */
export function toNumber(value: Maybe): number {
  if (typeof value === 'number' || typeof value === 'bigint') return Number(value);
  if (value instanceof Double) return value.value;
  const decimal = rawOf(value, 'decimal');
  const exact = decimal ? readDecimal(decimal) : Number.NaN;
  return typeof exact === 'number' ? exact : Number(`${exact.coefficient}e${exact.exponent}`);
}

export function isTruthy(value: Maybe): boolean {
  if (isNumeric(value)) return toNumber(value) !== 0;
  return !isNullish(value) && value !== false && !rawOf(value, 'undefined');
}

export function addExact(a: Exact, b: Exact): Exact {
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (x: Exact): bigint => x.coefficient * 10n ** BigInt(x.exponent - exponent);
  return { coefficient: scaled(a) + scaled(b), exponent };
}

function exactOf(value: Value): Exact {
  if (typeof value === 'number' || typeof value === 'bigint') return { coefficient: BigInt(value), exponent: 0 };
  const exact = value instanceof Raw ? readDecimal(value) : Number.NaN;
  if (typeof exact === 'number') throw unsupported('arithmetic between a Decimal128 and a double, NaN or infinity');
  return exact;
}

/** An integer in the narrowest type allowed; past 64 bits, a double. */
export function integer(value: bigint, atLeastLong = false): Value {
  if (!atLeastLong && BigInt.asIntN(32, value) === value) return Number(value);
  return BigInt.asIntN(64, value) === value ? value : new Double(Number(value));
}

/** Arithmetic on two numeric values, widening as MongoDB does: int, long, double, decimal. */
export function calculate(operator: '+' | '-' | '*', a: Value, b: Value): Value {
  const isDecimal = a instanceof Raw || b instanceof Raw;
  if (!isDecimal && (a instanceof Double || b instanceof Double)) {
    const [x, y] = [toNumber(a), toNumber(b)];
    return new Double(operator === '+' ? x + y : operator === '-' ? x - y : x * y);
  }
  const [x, y] = [exactOf(a), exactOf(b)];
  const result =
    operator === '*'
      ? { coefficient: x.coefficient * y.coefficient, exponent: x.exponent + y.exponent }
      : addExact(x, operator === '+' ? y : { ...y, coefficient: -y.coefficient });
  if (isDecimal) return writeDecimal(result);
  return integer(result.coefficient, typeof a === 'bigint' || typeof b === 'bigint');
}
