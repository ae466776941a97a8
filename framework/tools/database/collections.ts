import type { mongo } from 'mongoose';
import { LOCKS } from '../../data/migrations/lock.ts';
import { decode, type Fields } from './values.ts';

/** The collection in which an import lists what it has added, until it is complete. */
export const JOURNAL = 'sparkgap_import';

const BATCH_DOCUMENTS = 1000;
const BATCH_BYTES = 4 * 1024 * 1024;

/** Whether a collection belongs to the server or to work under way, and so is not exported, imported or copied. */
export const isInternal = (name: string): boolean => name.startsWith('system.') || name === LOCKS || name === JOURNAL;

/** The collections and views that hold the app's data, in order of name. */
export async function collectionsOf(db: mongo.Db): Promise<mongo.CollectionInfo[]> {
  const all = await db.listCollections({}, { nameOnly: false }).toArray();
  return all.filter(({ name }) => !isInternal(name)).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** A collection's documents exactly as they are stored, with their sizes. */
export async function* documentsOf(db: mongo.Db, name: string): AsyncGenerator<{ fields: Fields; bytes: number }> {
  for await (const raw of db.collection(name).find({}, { raw: true, batchSize: BATCH_DOCUMENTS })) {
    let fields: Fields;
    try {
      fields = decode(raw);
    } catch (cause) {
      throw new Error(`a document of ${name} cannot be read: ${(cause as Error).message}`, { cause });
    }
    yield { fields, bytes: (raw as unknown as Uint8Array).length };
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
  // The driver looks for `_id` as a property, which a Map does not have, so it is told not to generate ids.
  return collection.insertMany(documents, { ...options, forceServerObjectId: true });
}

/**
 * A collection's options. They are read raw, because a validator or a view's pipeline depends on exact types and field
 * order.
 */
export async function optionsOf(db: mongo.Db, name: string): Promise<Fields> {
  const [raw] = await db.listCollections({ name }, { nameOnly: false, raw: true }).toArray();
  return (decode(raw).get('options') as Fields | undefined) ?? new Map();
}

/** A collection's listed indexes, as `createIndexes` takes them. */
export function indexesToCreate(indexes: Fields[]): Fields[] {
  // The _id index and a clustered index are created with the collection. The server fills in `v` and `ns` itself.
  return indexes
    .filter((index) => index.get('name') !== '_id_' && !index.has('clustered'))
    .map((index) => new Map([...index].filter(([key]) => key !== 'v' && key !== 'ns')));
}
