import type { mongo } from 'mongoose';
import { JOURNAL } from './collections.ts';
import { decode, type Value } from './values.ts';

/** A filter for ids of any type. */
export const withIds = (ids: Value[]): mongo.Document => ({ _id: { $in: ids } });

/** NamespaceNotFound and IndexNotFound: what was noted had not been made yet, or has been taken out already. */
function unlessMissing(error: { code?: number }): void {
  if (error.code !== 26 && error.code !== 27) throw error;
}

/**
 * Stands in for a transaction, which neither the embedded database nor a standalone MongoDB has. What an import is
 * about to add is noted in the database first, so that it can be taken out again even after the process was killed.
 */
export class Journal {
  readonly #db: mongo.Db;
  readonly #notes: mongo.Collection;

  constructor(db: mongo.Db) {
    this.#db = db;
    this.#notes = db.collection(JOURNAL, { readPreference: 'primary' });
  }

  async isOpen(): Promise<boolean> {
    return (await this.#notes.findOne({}, { projection: { _id: 1 } })) !== null;
  }

  async willCreate(collection: string, isView = false): Promise<void> {
    await this.#notes.insertOne({ collection, isNew: true, isView });
  }

  /** The collection must have no index of that name. */
  async willIndex(collection: string, index: string): Promise<void> {
    await this.#notes.insertOne({ collection, index });
  }

  /** None of the ids may be in the collection. Resolves to a function that cuts the note to its first `count`. */
  async willAdd(collection: string, ids: Value[]): Promise<(count: number) => Promise<unknown>> {
    const { insertedId } = await this.#notes.insertOne({ collection, ids });
    return (count) => this.#notes.updateOne({ _id: insertedId }, { $set: { ids: ids.slice(0, count) } });
  }

  /** Keeps all that was added, in one step. */
  async close(): Promise<void> {
    if (await this.isOpen()) await this.#notes.drop();
  }

  /** Safe to repeat. Resolves to the number of documents removed. */
  async undo(): Promise<number> {
    let removed = 0;
    for await (const raw of this.#notes.find({ ids: { $exists: true } }, { raw: true, batchSize: 10 })) {
      const note = decode(raw);
      const collection = this.#db.collection(note.get('collection') as string);
      removed += (await collection.deleteMany(withIds(note.get('ids') as Value[]))).deletedCount;
    }
    for (const note of await this.#notes.find({ index: { $exists: true } }).toArray()) {
      await this.#db.collection(note.collection).dropIndex(note.index).catch(unlessMissing);
    }
    for (const note of await this.#notes.find({ isNew: true }).toArray()) {
      const collection = this.#db.collection(note.collection);
      // The app may have begun to use it meanwhile.
      if (note.isView || !(await collection.findOne({}, { raw: true }))) await collection.drop();
    }
    await this.close();
    return removed;
  }
}
