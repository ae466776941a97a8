import { setImmediate } from 'node:timers';
import mongoose from 'mongoose';
import type { Fields } from './arguments.ts';
import type { Read } from './reads.ts';

const { BSON, MongoServerError, ObjectId } = mongoose.mongo;
/** The copies made of one result in one turn. More would hold up the event loop, and all be in memory at once. */
const TURN_BYTES = 128 * 1024;

export interface Caller extends Pick<Read, 'result'> {
  viaDriver(): unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** One query, and everyone who has asked for it. */
export class SharedRead {
  readonly read: Read;
  readonly callers: Caller[] = [];

  constructor(read: Read) {
    this.read = read;
  }

  /** The bytes must be this read's alone, because a binary value is a view of them. */
  answer(found: Buffer[]): void {
    try {
      const originals = found.map((bytes) => BSON.deserialize(bytes));
      this.#handOut(found, originals);
    } catch {
      this.leaveToDriver();
    }
  }

  /** Mongoose and the app change what they get, so each caller gets copies, but for the last. */
  #handOut(found: Buffer[], originals: Fields[]): void {
    const copyOf = (original: Fields, at: number): Fields => {
      const copy = copied(original);
      return copy === UNUSUAL ? BSON.deserialize(Buffer.from(found[at] as Buffer)) : (copy as Fields);
    };
    const size = found.reduce((sum, { length }) => sum + length, 1);
    const due = this.callers.splice(0, Math.ceil(TURN_BYTES / size));
    const last = this.callers.length === 0 ? due.at(-1) : undefined;
    for (const caller of due) caller.resolve(caller.result(caller === last ? originals : originals.map(copyOf)));
    if (!last) setImmediate(() => this.#handOut(found, originals));
  }

  /** Has each caller make its own call, and so get its own result or error. */
  leaveToDriver(): void {
    for (const { resolve, reject, viaDriver } of this.callers) {
      // Resolving with the promise itself would do, but for a call that throws.
      new Promise((settle) => settle(viaDriver())).then(resolve, reject);
    }
  }

  fail(error: unknown): void {
    const isReply = error instanceof MongoServerError;
    for (const { reject } of this.callers) reject(isReply ? new MongoServerError(error.errorResponse) : error);
  }
}

const UNUSUAL = Symbol('a value that is not copied');

/**
 * Copies what BSON decodes to, or gives UNUSUAL if that holds a rarer type. Decoding again instead would double what
 * the queries of the benchmark's private board cost each member.
 */
function copied(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof ObjectId) return new ObjectId(value);
  if (value instanceof Date) return new Date(value.getTime());
  if (Array.isArray(value)) {
    const items = value.map(copied);
    return items.includes(UNUSUAL) ? UNUSUAL : items;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return UNUSUAL;
  // Not a spread: V8 is slow to add a field to such a copy, and the serialiser marks every record with one.
  const copy: Fields = {};
  for (const key in value) {
    const inner = copied((value as Fields)[key]);
    if (inner === UNUSUAL || key === '__proto__') return UNUSUAL;
    copy[key] = inner;
  }
  return copy;
}
