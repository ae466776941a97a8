import { asInteger } from '../bson/arguments.ts';
import { toNumber } from '../bson/numbers.ts';
import { type Maybe, rawOf, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';

/**
 * A value's bits, or undefined if it has none. Binary data is read little-endian. A number must be whole and fit in 64
 * bits, and a negative one is sign-extended.
 */
function bitsOf(value: Maybe, name: string): bigint | undefined {
  if (rawOf(value, 'decimal')) throw unsupported(`${name} on a Decimal128`);
  const data = rawOf(value, 'binData')?.bytes.subarray(5);
  if (data) return BigInt(`0x0${Buffer.from(data).reverse().toString('hex')}`);
  if (typeof value === 'bigint') return value;
  const number = toNumber(value);
  return Number.isInteger(number) && number >= -(2 ** 63) && number < 2 ** 63 ? BigInt(number) : undefined;
}

function positionsOf(name: string, operand: Value): bigint[] {
  if (Array.isArray(operand)) return operand.map((position) => BigInt(asInteger(position, `A position of ${name}`, 0)));
  const mask = bitsOf(operand, name);
  if (mask === undefined || mask < 0n) throw new DbError('BadValue', `${name} cannot take the mask ${show(operand)}`);
  return [...mask.toString(2)].reverse().flatMap((bit, position) => (bit === '1' ? [BigInt(position)] : []));
}

/** The test of $bitsAllSet, $bitsAnySet, $bitsAllClear or $bitsAnyClear. */
export function hasBits(name: string, operand: Value): (value: Maybe) => boolean {
  const positions = positionsOf(name, operand);
  const wanted = name.endsWith('Set') ? 1n : 0n;
  return (value) => {
    const bits = bitsOf(value, name);
    return (
      bits !== undefined && positions[name.includes('All') ? 'every' : 'some']((at) => ((bits >> at) & 1n) === wanted)
    );
  };
}
