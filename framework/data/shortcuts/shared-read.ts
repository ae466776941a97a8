import mongoose from 'mongoose';
import type { Fields } from './arguments.ts';
import type { Read } from './reads.ts';

const { BSON, ObjectId } = mongoose.mongo;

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

  /**
   * Gives each caller documents of its own, since Mongoose and the app change what they get. The bytes must be this
   * read's alone, because a binary value is a view of them.
   */
  answer(found: Buffer[]): void {
    try {
      const originals = found.map((bytes) => BSON.deserialize(bytes));
      const copyOf = (original: Fields, at: number): Fields => {
        const copy = copied(original);
        return copy === UNUSUAL ? BSON.deserialize(Buffer.from(found[at] as Buffer)) : (copy as Fields);
      };
      // No caller's code runs before this loop ends, so the first can have the originals.
      for (const caller of this.callers)
        caller.resolve(caller.result(caller === this.callers[0] ? originals : originals.map(copyOf)));
    } catch {
      this.leaveToDriver();
    }
  }

  /** Has each caller make its own call, and so get its own result or error. */
  leaveToDriver(): void {
    for (const { resolve, reject, viaDriver } of this.callers) {
      // Resolving with the promise itself would do, but for a call that throws.
      new Promise((settle) => settle(viaDriver())).then(resolve, reject);
    }
  }

  fail(error: unknown): void {
    for (const { reject } of this.callers) reject(error);
  }
}

const UNUSUAL = Symbol('a value that is not copied');

/**
 * Copies what BSON decodes to, or gives UNUSUAL if that holds a rarer type. It is several times as fast as decoding
 * again, which every member of the benchmark's private board would otherwise do.
 */
function copied(value: object): unknown {
  if (value instanceof ObjectId) return new ObjectId(value);
  if (value instanceof Date) return new Date(value.getTime());
  const isList = Array.isArray(value);
  if (!isList && Object.getPrototypeOf(value) !== Object.prototype) return UNUSUAL;
  const copy = (isList ? value.slice() : { ...value }) as Fields;
  for (const key in copy) {
    const item = copy[key];
    if (typeof item !== 'object' || item === null) continue;
    const inner = copied(item);
    if (inner === UNUSUAL) return UNUSUAL;
    copy[key] = inner;
  }
  return copy;
}
