import { randomBytes } from 'node:crypto';
import { Options } from '../bson/arguments.ts';
import { MAX_DOCUMENT_BYTES } from '../bson/codec.ts';
import { type Doc, doc, Raw, TYPES, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';

interface CursorOptions {
  batchSize?: number;
  singleBatch?: boolean;
  /** Throws if what the cursor reads has been dropped since its last batch. */
  check?: () => void;
}

interface Cursor extends CursorOptions {
  namespace: string;
  source: Iterator<Buffer>;
  /** The next document, which is read ahead to learn whether the cursor is finished. */
  next: Buffer | undefined;
  usedAt: number;
}

const FIRST_BATCH = 101;
const IDLE_MS = 10 * 60_000;
const MAX_CURSORS = 10_000;

/** The open cursors. They belong to no connection, because a driver may continue one on any of its pool. */
export class Cursors {
  readonly #cursors = new Map<bigint, Cursor>();

  open(namespace: string, documents: Iterable<Buffer>, options: CursorOptions = {}): Doc {
    const cursor: Cursor = { ...options, namespace, source: documents[Symbol.iterator](), next: undefined, usedAt: 0 };
    advance(cursor);
    return this.#batch(undefined, cursor, 'firstBatch', options.batchSize ?? FIRST_BATCH);
  }

  more(id: bigint, batchSize: number): Doc {
    const cursor = this.#cursors.get(id);
    if (!cursor) throw new DbError('CursorNotFound', `cursor id ${id} not found`);
    this.#cursors.delete(id);
    cursor.check?.();
    return this.#batch(id, cursor, 'nextBatch', batchSize);
  }

  kill(id: bigint): boolean {
    return this.#cursors.delete(id);
  }

  /** Forgets idle cursors, and the least recently used beyond the limit. The map is in order of use. */
  expire(): void {
    for (const [id, { usedAt }] of this.#cursors) {
      if (this.#cursors.size <= MAX_CURSORS && performance.now() - usedAt < IDLE_MS) return;
      this.#cursors.delete(id);
    }
  }

  #batch(known: bigint | undefined, cursor: Cursor, field: string, size: number): Doc {
    const documents: Raw[] = [];
    let room = MAX_DOCUMENT_BYTES;
    while (cursor.next && documents.length < size && (documents.length === 0 || cursor.next.length <= room)) {
      documents.push(new Raw(TYPES.object, cursor.next));
      room -= cursor.next.length + 10;
      advance(cursor);
    }
    const unfinished = cursor.next !== undefined && !cursor.singleBatch;
    const id = unfinished ? (known ?? (randomBytes(8).readBigUInt64LE() >> 2n) + 2n ** 53n) : 0n;
    if (unfinished) {
      cursor.usedAt = performance.now();
      this.#cursors.set(id, cursor);
      this.expire();
    }
    return doc({ cursor: doc({ [field]: documents, id, ns: cursor.namespace }) });
  }
}

/** Puts a whole result in the first batch, for a caller that has limited its size and will not ask for more. */
export class WholeResults extends Cursors {
  override open(namespace: string, documents: Iterable<Buffer>): Doc {
    const firstBatch: Raw[] = [];
    for (const bytes of documents) firstBatch.push(new Raw(TYPES.object, bytes));
    return doc({ cursor: doc({ firstBatch, id: 0n, ns: namespace }) });
  }
}

function advance(cursor: Cursor): void {
  const step = cursor.source.next();
  cursor.next = step.done ? undefined : step.value;
}

/** Reads a command's `cursor` option. */
export function batchSizeOf(cursor: Value): number | undefined {
  return new Options(cursor, 'cursor', ['batchSize']).count('batchSize');
}
