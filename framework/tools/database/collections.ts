import type { mongo } from 'mongoose';
import { LOCKS } from '../../data/migrations/lock.ts';
import { decode, type Fields } from './values.ts';

/** What an import has added, until it is complete. */
export const JOURNAL = 'sparkgap_import';

const BATCH_DOCUMENTS = 1000;
const BATCH_BYTES = 4 * 1024 * 1024;

/** Whether it belongs to the server or to work under way, and so is not data to move. */
export const isInternal = (name: string): boolean => name.startsWith('system.') || name === LOCKS || name === JOURNAL;

/** The collections and views that hold the app's data, in order of name. */
export async function collectionsOf(db: mongo.Db): Promise<mongo.CollectionInfo[]> {
  const all = await db.listCollections({}, { nameOnly: false }).toArray();
  return all.filter(({ name }) => !isInternal(name)).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** A collection's documents exactly as they are stored, with their sizes. */
export async function* documentsOf(db: mongo.Db, name: string): AsyncGenerator<{ fields: Fields; bytes: number }> {
  for await (const raw of db.collection(name).find({}, { raw: true, batchSize: BATCH_DOCUMENTS })) {
    yield { fields: decode(raw), bytes: (raw as unknown as Uint8Array).length };
  }
}

/** Groups documents so that each group fits one command, and little is in memory at once. */
export async function* inBatches<Item extends { bytes: number }>(items: AsyncIterable<Item>): AsyncGenerator<Item[]> {
  let [batch, bytes]: [Item[], number] = [[], 0];
  for await (const item of items) {
    if (batch.length === BATCH_DOCUMENTS || (batch.length > 0 && bytes + item.bytes > BATCH_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(item);
    bytes += item.bytes;
  }
  if (batch.length > 0) yield batch;
}

export function insert(
  collection: mongo.Collection,
  batch: { fields: Fields }[],
  options?: mongo.BulkWriteOptions,
): Promise<unknown> {
  const documents = batch.map(({ fields }) => fields);
  // The driver looks for `_id` as a property, which a Map does not have.
  return collection.insertMany(documents, { ...options, forceServerObjectId: true });
}

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? noun : plural}`;

/** An error's message as a sentence. */
export function reasonOf(error: unknown): string {
  if (error instanceof Error && error.name === 'AbortError') return 'Interrupted.';
  return (error instanceof Error ? error.message : String(error)).replace(/\.?$/, '.');
}
