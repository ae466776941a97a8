/**
 * Documents as Maps. The driver's plain objects would move a field named "2" to the front, reorder { $id, $ref },
 * and lose the dates that JavaScript cannot hold.
 */
import mongoose, { type mongo } from 'mongoose';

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

/** The driver asks a date only for `getTime`, so this one can lie beyond JavaScript's range. */
export function dateAt(milliseconds: bigint): Date | Unwritable {
  const time = Number(milliseconds);
  if (BSON.Long.fromNumber(time).toBigInt() !== milliseconds) {
    return new Unwritable(`{"$date":{"$numberLong":"${milliseconds}"}}`);
  }
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? Object.assign(date, { getTime: () => time }) : date;
}

/** Reads what a cursor with `raw: true` returns: `decode(await cursor.next()).get('_id')`. */
export function decode(raw: unknown): Fields {
  const { buffer, byteOffset, byteLength } = raw as Uint8Array;
  return new Map(entriesAt(Buffer.from(buffer, byteOffset, byteLength), 0));
}

function entriesAt(bytes: Buffer, start: number): [string, Value][] {
  return Array.from(BSON.onDemand.parseToElements(bytes, start), ([type, name, nameLength, at, length]) => [
    bytes.toString('utf8', name, name + nameLength),
    valueAt(bytes, type, at, at + length),
  ]);
}

function valueAt(bytes: Buffer, type: number, at: number, end: number): Value {
  const text = (from: number): string => bytes.toString('utf8', from + 4, from + 3 + bytes.readInt32LE(from));
  const { BSONType: types } = BSON;
  switch (type) {
    case types.string:
      return text(at);
    case types.int:
      return new BSON.Int32(bytes.readInt32LE(at));
    case types.double:
      return new BSON.Double(bytes.readDoubleLE(at));
    case types.objectId:
      return new BSON.ObjectId(bytes.subarray(at, end));
    case types.date:
      return dateAt(bytes.readBigInt64LE(at));
    case types.object:
      return new Map(entriesAt(bytes, at));
    case types.array:
      return entriesAt(bytes, at).map(([, value]) => value);
    case types.javascriptWithScope:
      return new BSON.Code(text(at + 4), new Map(entriesAt(bytes, at + 8 + bytes.readInt32LE(at + 4))));
    case types.undefined:
      return new Unwritable('{"$undefined":true}');
    case types.dbPointer: {
      const pointer = { $ref: text(at), $id: { $oid: bytes.toString('hex', end - 12, end) } };
      return new Unwritable(JSON.stringify({ $dbPointer: pointer }));
    }
  }
  // The library reads the rest exactly, given a document with the one field "v".
  const alone = Buffer.concat([Buffer.of(0, 0, 0, 0, type, 0x76, 0), bytes.subarray(at, end), Buffer.of(0)]);
  alone.writeInt32LE(alone.length);
  return BSON.deserialize(alone, { promoteValues: false, promoteLongs: false, bsonRegExp: true }).v;
}
