/** Items are kept as BSON in memory as in Redis, so both give copies, and of the same kinds. */
import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import mongoose from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Entry, Selector } from './store.ts';

const { BSON } = mongoose.mongo;
const MAX_DEPTH = 100;
const MAX_BYTES = 16 * 1024 * 1024;

/** The scripts in redis-script.ts count on it. */
export const DIGEST_LENGTH = 24;

/** The parts go through JSON, so that `('a', 'bc')` and `('ab', 'c')` differ. */
export const digestOf = (...parts: string[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, DIGEST_LENGTH);

export function entryOf(key: string, item: unknown): Entry {
  check(item, 'item', 0);
  if (BSON.calculateObjectSize({ item }) > MAX_BYTES) throw new RangeError('A cached item may take at most 16 MiB.');
  const terms = Object.entries(isPlainObject(item) ? item : {}).flatMap(([field, value]) => termOf(field, value) ?? []);
  return { key, bytes: Buffer.from(BSON.serialize({ item }, { ignoreUndefined: true })), terms };
}

/** From a copy of the bytes, because a Buffer in the item is a view of them. */
export const itemOf = (bytes: Buffer): unknown =>
  BSON.deserialize(Buffer.from(bytes), { promoteBuffers: true, useBigInt64: true }).item;

export function selectorOf(where: unknown): Selector {
  if (typeof where === 'string') return { by: 'key', digest: digestOf(where) };
  const digest =
    Array.isArray(where) && where.length === 2 && typeof where[0] === 'string' && termOf(where[0], where[1]);
  if (digest) return { by: 'term', digest };
  throw new TypeError(
    `A cache finds by a key or by [field, value], where the value is text, a number, a boolean, null, a Date or an ObjectId, not by ${inspect(where, { depth: 1, maxStringLength: 40 })}.`,
  );
}

/** An ObjectId equals its text, which is how a client sends one. */
function termOf(field: string, value: unknown): string | undefined {
  if (value instanceof BSON.ObjectId) return digestOf(field, 'string', value.toHexString());
  if (value instanceof Date) return digestOf(field, 'date', String(value.getTime()));
  const isScalar = value === null || ['string', 'number', 'boolean', 'bigint'].includes(typeof value);
  return isScalar ? digestOf(field, typeof value, String(value)) : undefined;
}

/** BSON would silently drop or alter what this refuses. */
function check(value: unknown, path: string, depth: number): void {
  if (depth > MAX_DEPTH) throw new TypeError(`A cached item cannot contain itself, or nest over ${MAX_DEPTH} deep.`);
  if (Array.isArray(value) || isPlainObject(value)) {
    for (const [key, inner] of Object.entries(value)) check(inner, `${path}.${key}`, depth + 1);
  } else if (!isStorable(value)) {
    const advice = value instanceof mongoose.Document ? 'Use lean() or toObject().' : 'Use plain data.';
    throw new TypeError(`A cache cannot keep ${path}, which is this ${Object(value).constructor?.name}. ${advice}`);
  }
}

function isStorable(value: unknown): boolean {
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value;
  if (value instanceof Date) return !Number.isNaN(value.getTime());
  if (value instanceof Uint8Array || value instanceof BSON.BSONValue) return true;
  return value === null || ['undefined', 'string', 'number', 'boolean'].includes(typeof value);
}
