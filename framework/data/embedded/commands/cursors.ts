import { randomBytes } from 'node:crypto';
import { encodeDocument, MAX_DOCUMENT_BYTES } from '../bson/codec.ts';
import { type Doc, doc, Raw, TYPES } from '../bson/values.ts';
import { DbError } from '../errors.ts';

export interface CursorOptions {
  batchSize?: number;
  singleBatch?: boolean;
  /** Throws if what the cursor reads has been dropped since its last batch. */
  check?: () => void;
}

interface Cursor extends CursorOptions {
  namespace: string;
  source: Iterator<Doc>;
  /** Read ahead, to learn whether the cursor is finished. */
  next: Buffer | undefined;
  usedAt: number;
}

const FIRST_BATCH: number = 101;
const IDLE_MS: number = 10 * 60_000;
const MAX_CURSORS: number = 10_000;

/** The open cursors. They belong to no connection, because a driver may continue one on any of its pool. */
export class Cursors {
  private readonly cursors: Map<bigint, Cursor> = new Map();

  open(namespace: string, documents: Iterable<Doc>, options: CursorOptions = {}): Doc {
    const cursor: Cursor = { ...options, namespace, source: documents[Symbol.iterator](), next: undefined, usedAt: 0 };
    advance(cursor);
    const id: bigint = (randomBytes(8).readBigUInt64LE() >> 2n) + 2n ** 53n;
    return this.batch(id, cursor, 'firstBatch', options.batchSize ?? FIRST_BATCH);
  }

  more(id: bigint, batchSize: number): Doc {
    const cursor: Cursor | undefined = this.cursors.get(id);
    if (!cursor) throw new DbError('CursorNotFound', `cursor id ${id} not found`);
    this.cursors.delete(id);
    cursor.check?.();
    return this.batch(id, cursor, 'nextBatch', batchSize);
  }

  kill(id: bigint): boolean {
    return this.cursors.delete(id);
  }

  /** Forgets idle cursors, and the least recently used beyond the limit. The map is in order of use. */
  expire(): void {
    for (const [id, { usedAt }] of this.cursors) {
      if (this.cursors.size <= MAX_CURSORS && performance.now() - usedAt < IDLE_MS) return;
      this.cursors.delete(id);
    }
  }

  private batch(id: bigint, cursor: Cursor, field: string, size: number): Doc {
    const documents: Raw[] = [];
    let room: number = MAX_DOCUMENT_BYTES;
    while (cursor.next && documents.length < size && (documents.length === 0 || cursor.next.length <= room)) {
      documents.push(new Raw(TYPES.object, cursor.next));
      room -= cursor.next.length + 10;
      advance(cursor);
    }
    const unfinished: boolean = cursor.next !== undefined && !cursor.singleBatch;
    if (unfinished) {
      cursor.usedAt = performance.now();
      this.cursors.set(id, cursor);
      this.expire();
    }
    return doc({ cursor: doc({ [field]: documents, id: unfinished ? id : 0n, ns: cursor.namespace }) });
  }
}

function advance(cursor: Cursor): void {
  const step: IteratorResult<Doc> = cursor.source.next();
  cursor.next = step.done ? undefined : encodeDocument(step.value);
}
