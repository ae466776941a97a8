// The driver's BSON library decodes into plain objects, which loses field order, far dates and { $ref, $id } shapes.
// A database has to give all of those back, hence this codec.

import { isUtf8 } from 'node:buffer';
import { DbError, unsupported } from '../errors.ts';
import { type Doc, Double, Raw, TYPES, typeOf, type Value } from './values.ts';

export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;
const MAX_DOCUMENT_DEPTH = 180;
const MAX_MESSAGE_DEPTH = 200;

/** Bytes that break the BSON grammar or the wire protocol. */
export class MalformedError extends Error {}

/** BSON allows a document to repeat a field's name, but a Map would keep only one of the values. */
export class RepeatedFieldError extends DbError {
  constructor(name: string) {
    super('CommandNotSupported', unsupported(`a document with two fields named "${name}"`).message);
  }
}

// Reader and Writer run for every field of every document, so they use `private`, which has no check at run time.
class Reader {
  private at = 0;
  private readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** Reads a document or an array, which differ only in what becomes of the names. */
  container<T extends Doc | Value[]>(into: T, depth: number): T {
    if (depth > MAX_MESSAGE_DEPTH) throw new DbError('Overflow', 'BSONObj exceeds maximum nested object depth');
    const last = this.at + this.bytes.readInt32LE(this.skip(4)) - 1;
    while (this.at < last) {
      const type = this.bytes.readUInt8(this.skip(1));
      const name = this.cstring();
      const value = this.value(type, depth);
      if (Array.isArray(into)) into.push(value);
      else if (into.has(name)) throw new RepeatedFieldError(name);
      else into.set(name, value);
    }
    if (this.at !== last || this.bytes[this.skip(1)] !== 0) throw new MalformedError('Wrong document length');
    return into;
  }

  private value(type: number, depth: number): Value {
    switch (type) {
      case TYPES.string:
        return this.string();
      case TYPES.int:
        return this.bytes.readInt32LE(this.skip(4));
      case TYPES.double:
        return new Double(this.bytes.readDoubleLE(this.skip(8)));
      case TYPES.long:
        return this.bytes.readBigInt64LE(this.skip(8));
      case TYPES.bool:
        return this.bytes[this.skip(1)] !== 0;
      case TYPES.null:
        return null;
      case TYPES.object:
        return this.container(new Map(), depth + 1);
      case TYPES.array:
        return this.container([], depth + 1);
    }
    const start = this.at;
    this.skipRaw(type, depth);
    return new Raw(type, this.bytes.subarray(start, this.at));
  }

  private skipRaw(type: number, depth: number): void {
    if (type === TYPES.objectId) this.skip(12);
    else if (type === TYPES.date || type === TYPES.timestamp) this.skip(8);
    else if (type === TYPES.decimal) this.skip(16);
    else if (type === TYPES.binData) this.skip(this.bytes.readInt32LE(this.skip(5)));
    else if (type === TYPES.javascript || type === TYPES.symbol) this.string();
    else if (type === TYPES.regex) {
      this.cstring();
      this.cstring();
    } else if (type === TYPES.dbPointer) {
      this.string();
      this.skip(12);
    } else if (type === TYPES.javascriptWithScope) {
      const end = this.at + this.bytes.readInt32LE(this.skip(4));
      this.string();
      this.container(new Map(), depth + 1);
      if (this.at !== end) throw new MalformedError('Wrong code length');
    } else if (type !== TYPES.minKey && type !== TYPES.maxKey && type !== TYPES.undefined) {
      throw new MalformedError(`Unknown BSON type ${type}`);
    }
  }

  private skip(length: number): number {
    if (length < 0 || this.at + length > this.bytes.length) throw new MalformedError('A value runs past the end');
    this.at += length;
    return this.at - length;
  }

  private cstring(): string {
    return this.text(this.bytes.indexOf(0, this.at) + 1 - this.at);
  }

  private string(): string {
    return this.text(this.bytes.readInt32LE(this.skip(4)));
  }

  private text(lengthWithNul: number): string {
    const start = this.skip(lengthWithNul);
    if (lengthWithNul < 1 || this.bytes[this.at - 1] !== 0) throw new MalformedError('Unterminated string');
    const text = this.bytes.toString('utf8', start, this.at - 1);
    // Bad UTF-8 decodes to U+FFFD, so only such text is validated. Validating all text would add over half to the time
    // to decode a document, which "the newest 30" in docs/embedded-database.md pays 30 times.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at))) throw new MalformedError('Bad UTF-8');
    return text;
  }
}

class Writer {
  private bytes = Buffer.allocUnsafe(512);
  private at = 0;

  get written(): Buffer {
    return this.bytes.subarray(0, this.at);
  }

  container(entries: Iterable<[string | number, Value]>, depthLeft: number): void {
    if (depthLeft < 0) throw new DbError('Overflow', 'Document exceeds maximum nesting depth');
    const start = this.at;
    this.reserve(4);
    this.at += 4;
    for (const [name, value] of entries) {
      this.byte(typeOf(value));
      this.cstring(String(name));
      this.value(value, depthLeft);
    }
    this.byte(0);
    this.bytes.writeInt32LE(this.at - start, start);
  }

  private value(value: Value, depthLeft: number): void {
    this.reserve(value instanceof Raw ? value.bytes.length : 8);
    if (typeof value === 'string') {
      const start = this.at;
      this.at += 4;
      this.cstring(value);
      this.bytes.writeInt32LE(this.at - start - 4, start);
    } else if (typeof value === 'number') this.at = this.bytes.writeInt32LE(value, this.at);
    else if (typeof value === 'bigint') this.at = this.bytes.writeBigInt64LE(value, this.at);
    else if (typeof value === 'boolean') this.byte(Number(value));
    else if (value instanceof Double) this.at = this.bytes.writeDoubleLE(value.value, this.at);
    else if (value instanceof Raw) this.at += value.bytes.copy(this.bytes, this.at);
    else if (value !== null) this.container(value.entries(), depthLeft - 1);
  }

  private cstring(text: string): void {
    this.reserve(text.length * 3);
    this.at += this.bytes.write(text, this.at);
    this.byte(0);
  }

  private byte(value: number): void {
    this.reserve(1);
    this.bytes[this.at++] = value;
  }

  private reserve(length: number): void {
    if (this.at + length <= this.bytes.length) return;
    if (this.at > 4 * MAX_DOCUMENT_BYTES) throw tooLarge();
    const larger = Buffer.allocUnsafe(Math.max(this.at + length, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
  }
}

function tooLarge(): DbError {
  return new DbError('BSONObjectTooLarge', `A document may hold at most ${MAX_DOCUMENT_BYTES} bytes`);
}

/** The result shares memory with `bytes`, which must not change afterwards. */
export function decode(bytes: Buffer): Doc {
  return new Reader(bytes).container(new Map(), 0);
}

export function encode(document: Doc, maxDepth = MAX_MESSAGE_DEPTH): Buffer {
  const writer = new Writer();
  writer.container(document, maxDepth);
  return writer.written;
}

/** Encodes within MongoDB's limits for one document. */
export function encodeDocument(document: Doc): Buffer {
  const bytes = encode(document, MAX_DOCUMENT_DEPTH);
  if (bytes.length > MAX_DOCUMENT_BYTES) throw tooLarge();
  return bytes;
}
