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

/** Up to this length, a loop in JavaScript is quicker than a call of Node's native code. */
const SHORT = 24;
/**
 * Short ASCII texts that were read lately, by a hash of their bytes. Nearly every field's name is found here, which
 * takes about a tenth off each membership query of the benchmark's private board.
 */
const recentNames = new Array<string>(1024).fill('');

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
      const type = this.bytes[this.skip(1)] as number;
      const name = this.name();
      const value = this.value(type, depth);
      if (Array.isArray(into)) into.push(value);
      else if (into.has(name)) throw new RepeatedFieldError(name);
      else into.set(name, value);
    }
    if (this.at !== last || this.bytes[this.skip(1)] !== 0) throw new MalformedError('Wrong document length');
    return into;
  }

  /** Copies the fields of a stored document that `keeps` accepts, and decodes no text, object or array. */
  pick(keeps: (name: string) => boolean): Buffer {
    const { bytes } = this;
    const picked = Buffer.allocUnsafe(bytes.length);
    let length = 4;
    for (this.at = 4; this.at < bytes.length - 1; ) {
      const start = this.at++;
      const isKept = keeps(this.name());
      this.skipValue(bytes[start] as number);
      if (!isKept) continue;
      if (this.at - start > 4 * SHORT) length += bytes.copy(picked, length, start, this.at);
      else for (let i = start; i < this.at; i++) picked[length++] = bytes[i] as number;
    }
    picked[length++] = 0;
    picked.writeInt32LE(length);
    return picked.subarray(0, length);
  }

  private skipValue(type: number): void {
    if (type === TYPES.string) this.skip(4 + this.bytes.readInt32LE(this.at));
    else if (type === TYPES.object || type === TYPES.array) this.skip(this.bytes.readInt32LE(this.at));
    else if (type === TYPES.objectId || type === TYPES.date) this.skipRaw(type, 0);
    else this.value(type, 0);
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

  private name(): string {
    const { bytes, at } = this;
    let length = 0;
    let hash = 0;
    for (; length < SHORT && bytes[at + length]; length++) hash = (hash * 31 + (bytes[at + length] as number)) & 1023;
    if (bytes[at + length] !== 0) return this.cstring();
    const recent = recentNames[hash] as string;
    let same = 0;
    while (same < recent.length && recent.charCodeAt(same) === bytes[at + same]) same++;
    if (same === length && recent.length === length) {
      this.at += length + 1;
      return recent;
    }
    const name = this.text(length + 1);
    if (name.length === length) recentNames[hash] = name;
    return name;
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
    // to decode a document, which "the newest 30" in docs/benchmarks.md pays 30 times.
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at))) throw new MalformedError('Bad UTF-8');
    return text;
  }
}

class Writer {
  private bytes = Buffer.allocUnsafe(256);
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
    else if (value instanceof Raw) {
      this.bytes.set(value.bytes, this.at);
      this.at += value.bytes.length;
    } else if (value !== null) this.container(value.entries(), depthLeft - 1);
  }

  private cstring(text: string): void {
    this.reserve(text.length <= SHORT ? text.length * 3 : Buffer.byteLength(text));
    let ascii = 0;
    for (; text.length <= SHORT && ascii < text.length && text.charCodeAt(ascii) < 0x80; ascii++)
      this.bytes[this.at + ascii] = text.charCodeAt(ascii);
    this.at += ascii === text.length ? ascii : this.bytes.write(text, this.at);
    this.byte(0);
  }

  private byte(value: number): void {
    this.reserve(1);
    this.bytes[this.at++] = value;
  }

  private reserve(length: number): void {
    if (this.at + length <= this.bytes.length) return;
    if (this.at > 4 * MAX_DOCUMENT_BYTES) throw tooLarge();
    const larger = Buffer.allocUnsafe(this.at + length + Math.max(this.at, 256));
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

/** A stored document with only some of its top-level fields. */
export function pickFields(bytes: Buffer, keeps: (name: string) => boolean): Buffer {
  return new Reader(bytes).pick(keeps);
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
