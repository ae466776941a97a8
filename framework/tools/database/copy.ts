import type { mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { collectionsOf, documentsOf, inBatches, indexesToCreate, insert, optionsOf } from './collections.ts';
import { counted, reasonOf } from './messages.ts';
import { requireEmpty } from './target.ts';
import { decode, type Fields } from './values.ts';

export interface CopiedCollection {
  name: string;
  documents: number;
  /** The number of indexes, not counting the one on `_id`. */
  indexes: number;
  /** Whether it has a TTL index, and so may shrink by itself. */
  expires: boolean;
}

interface CopyOptions {
  progress?: (collection: string, count: number, total: number) => void;
  finished?: (collection: CopiedCollection) => void;
  signal?: AbortSignal;
}

/**
 * Copies every collection and view, with its options and indexes, to an empty database. A failure empties it again.
 *
 * ```ts
 * await copyDatabase(db, client.db(), { finished: ({ name }) => console.log(name) });
 * ```
 */
export async function copyDatabase(
  source: mongo.Db,
  target: mongo.Db,
  options: CopyOptions = {},
): Promise<CopiedCollection[]> {
  const collections = await collectionsOf(source);
  if (collections.length === 0) throw new SetupError('There is nothing to copy. Check MONGO_URL and DATA_DIR.');
  const created: string[] = [];
  const copied: CopiedCollection[] = [];
  let current: string | undefined;
  try {
    await requireEmpty(target, source);
    for (const collection of collections) {
      const { name, type } = collection;
      current = name;
      options.signal?.throwIfAborted();
      await target.command({ create: name, ...Object.fromEntries(await optionsOf(source, name)) });
      created.push(name);
      const result =
        type === 'view'
          ? { name, documents: 0, indexes: 0, expires: false }
          : await copyCollection(source, target, collection, options);
      copied.push(result);
      options.finished?.(result);
    }
    // Count the source again at the end, to notice an app that wrote to a collection after it was copied.
    for (const { name, type } of await collectionsOf(source)) {
      current = name;
      if (type === 'view') continue;
      const { documents = 0, expires = false } = copied.find((other) => other.name === name) ?? {};
      const now = await source.collection(name).countDocuments();
      if (now === documents || (expires && now < documents)) continue;
      throw new Error(`it had ${counted(documents, 'document')} and now has ${now}. Stop the app while it is copied`);
    }
    options.signal?.throwIfAborted();
    return copied;
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const where = current === undefined ? '' : ` at ${current}`;
    const advice = await dropCreated(target, created);
    throw new SetupError(`The copy stopped${where}: ${reasonOf(cause)} The source is unchanged. ${advice}`, { cause });
  }
}

async function indexesOf(db: mongo.Db, name: string): Promise<Fields[]> {
  return indexesToCreate((await db.collection(name).listIndexes({ raw: true }).toArray()).map(decode));
}

async function copyCollection(
  source: mongo.Db,
  target: mongo.Db,
  { name, options }: mongo.CollectionInfo,
  { progress, signal }: CopyOptions,
): Promise<CopiedCollection> {
  const into = target.collection(name, { readPreference: 'primary' });
  const total = await source.collection(name).estimatedDocumentCount();
  let documents = 0;
  for await (const batch of inBatches(documentsOf(source, name))) {
    signal?.throwIfAborted();
    // A document that was stored before its collection got a validator may not satisfy it.
    await insert(into, batch, options?.validator ? { bypassDocumentValidation: true } : {});
    documents += batch.length;
    progress?.(name, documents, total);
  }
  // Count before the indexes are built, since a TTL index may remove documents.
  const arrived = await into.countDocuments();
  if (arrived !== documents) throw new Error(`the target has ${counted(arrived, 'document')} of ${documents} sent`);

  const indexes = await indexesOf(source, name);
  if (indexes.length > 0) await target.command({ createIndexes: name, indexes });
  const built = new Set((await indexesOf(target, name)).map((index) => index.get('name')));
  const lost = indexes.find((index) => !built.has(index.get('name')));
  if (lost) throw new Error(`the target lacks the index ${lost.get('name')}`);
  return { name, documents, indexes: indexes.length, expires: indexes.some((one) => one.has('expireAfterSeconds')) };
}

/** Drops the collections that this copy made, as many as it can, and returns advice on what to do next. */
async function dropCreated(target: mongo.Db, created: string[]): Promise<string> {
  const drops = await Promise.allSettled(created.map((name) => target.dropCollection(name)));
  const left = created.filter((_, index) => drops[index]?.status === 'rejected');
  return left.length > 0
    ? `The target holds a part of it: drop ${left.join(', ')} there, and run the command again.`
    : 'What was copied has been removed from the target, so run the command again once the cause is mended.';
}
