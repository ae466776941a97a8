/**
 * Documents as Maps. The driver's plain objects would move a field named "2" to the front, reorder { $id, $ref }, and
 * lose the dates that JavaScript cannot hold.
 */

import mongoose, { type mongo } from 'mongoose';
import { decode as decodeExactly, RepeatedFieldError } from '../../data/embedded/bson/codec.ts';
import { Double, type Value as ExactValue, Raw, TYPES } from '../../data/embedded/bson/values.ts';

const { BSON } = mongoose.mongo;

export type Fields = Map<string, Value>;
export type Value = null | boolean | string | Date | Unwritable | mongo.BSON.BSONValue | Value[] | Fields;

/** A value that can be exported, but that the driver could only write as something else. */
export class Unwritable {
  readonly json: string;

  constructor(json: string) {
    this.json = json;
  }

  toBSON(): never {
    throw new Error(`the MongoDB driver cannot write ${this.json}`);
  }
}

/**
 * A date that may lie beyond JavaScript's range. The driver serialises a date by calling `getTime`, so that is
 * overridden.
 */
export function dateAt(milliseconds: bigint): Date | Unwritable {
  const time = Number(milliseconds);
  if (BSON.Long.fromNumber(time).toBigInt() !== milliseconds) {
    return new Unwritable(`{"$date":{"$numberLong":"${milliseconds}"}}`);
  }
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? Object.assign(date, { getTime: () => time }) : date;
}

/**
 * Reads what a cursor with `raw: true` returns: `decode(await cursor.next()).get('_id')`. It throws for a document that
 * it could not give back whole: one that repeats a field's name, or has text that is not UTF-8.
 */
export function decode(raw: unknown): Fields {
  const { buffer, byteOffset, byteLength } = raw as Uint8Array;
  try {
    return forDriver(decodeExactly(Buffer.from(buffer, byteOffset, byteLength))) as Fields;
  } catch (error) {
    if (!(error instanceof RepeatedFieldError)) throw error;
    throw new Error('a field appears twice, and one of its values would be lost');
  }
}

/** Converts from the embedded database's types to those that the driver writes. */
function forDriver(value: ExactValue): Value {
  if (typeof value === 'number') return new BSON.Int32(value);
  if (typeof value === 'bigint') return BSON.Long.fromBigInt(value);
  if (value instanceof Double) return new BSON.Double(value.value);
  if (value instanceof Raw) return fromBytes(value);
  if (Array.isArray(value)) return value.map(forDriver);
  return value instanceof Map ? new Map(Array.from(value, ([name, item]) => [name, forDriver(item)])) : value;
}

function fromBytes({ type, bytes }: Raw): Value {
  const text = (at: number): string => bytes.toString('utf8', at + 4, at + 3 + bytes.readInt32LE(at));
  switch (type) {
    case TYPES.objectId:
      return new BSON.ObjectId(bytes);
    case TYPES.date:
      return dateAt(bytes.readBigInt64LE());
    case TYPES.javascriptWithScope:
      return new BSON.Code(text(4), decode(bytes.subarray(8 + bytes.readInt32LE(4))));
    case TYPES.undefined:
      return new Unwritable('{"$undefined":true}');
    case TYPES.dbPointer: {
      const pointer = { $ref: text(0), $id: { $oid: bytes.subarray(-12).toString('hex') } };
      return new Unwritable(JSON.stringify({ $dbPointer: pointer }));
    }
  }
  // The library reads every other type exactly, so it is given a document that holds the value as its field "v".
  const document = Buffer.concat([Buffer.of(0, 0, 0, 0, type, 0x76, 0), bytes, Buffer.of(0)]);
  document.writeInt32LE(document.length);
  return BSON.deserialize(document, { promoteValues: false, promoteLongs: false, bsonRegExp: true }).v;
}
