import type { mongo } from 'mongoose';
import { JOURNAL } from './collections.ts';
import { decode, type Value } from './values.ts';

/** A filter for ids of any type. */
export const withIds = (ids: Value[]): mongo.Document => ({ _id: { $in: ids } });

/**
 * Ignores NamespaceNotFound and IndexNotFound: the index in the journal was never built, or has been dropped already.
 */
function ignoreMissing(error: { code?: number }): void {
  if (error.code !== 26 && error.code !== 27) throw error;
}

/**
 * Makes an import undoable without a transaction, which neither the embedded database nor a standalone MongoDB has. The
 * import writes down in the database what it is about to add, so that can be removed even after the process was killed.
 */
export class Journal {
  readonly #db: mongo.Db;
  readonly #entries: mongo.Collection;

  constructor(db: mongo.Db) {
    this.#db = db;
    this.#entries = db.collection(JOURNAL, { readPreference: 'primary' });
  }

  async isOpen(): Promise<boolean> {
    return (await this.#entries.findOne({}, { projection: { _id: 1 } })) !== null;
  }

  async willCreate(collection: string, isView = false): Promise<void> {
    await this.#entries.insertOne({ collection, isNew: true, isView });
  }

  /** The collection must have no index of that name. */
  async willIndex(collection: string, index: string): Promise<void> {
    await this.#entries.insertOne({ collection, index });
  }

  /**
   * Records ids that the collection does not hold yet. Resolves to a function that keeps only the first `count` of
   * them.
   */
  async willAdd(collection: string, ids: Value[]): Promise<(count: number) => Promise<unknown>> {
    const { insertedId } = await this.#entries.insertOne({ collection, ids });
    return (count) => this.#entries.updateOne({ _id: insertedId }, { $set: { ids: ids.slice(0, count) } });
  }

  /** Commits the import, by dropping the journal. */
  async close(): Promise<void> {
    if (await this.isOpen()) await this.#entries.drop();
  }

  /** Safe to repeat. Resolves to the number of documents removed. */
  async undo(): Promise<number> {
    let removed = 0;
    for await (const raw of this.#entries.find({ ids: { $exists: true } }, { raw: true, batchSize: 10 })) {
      const entry = decode(raw);
      const collection = this.#db.collection(entry.get('collection') as string);
      removed += (await collection.deleteMany(withIds(entry.get('ids') as Value[]))).deletedCount;
    }
    for (const entry of await this.#entries.find({ index: { $exists: true } }).toArray()) {
      await this.#db.collection(entry.collection).dropIndex(entry.index).catch(ignoreMissing);
    }
    for (const entry of await this.#entries.find({ isNew: true }).toArray()) {
      const collection = this.#db.collection(entry.collection);
      // A new collection stays if the app has written to it since.
      if (entry.isView || !(await collection.findOne({}, { raw: true }))) await collection.drop();
    }
    await this.close();
    return removed;
  }
}
