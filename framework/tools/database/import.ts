import mongoose, { type mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { type LockOptions, withLock } from '../../data/migrations/lock.ts';
import { APPLIED } from '../../data/migrations/migrator.ts';
import { collectionsOf, inBatches, insert } from './collections.ts';
import { stringify } from './extended-json.ts';
import { Journal, withIds } from './journal.ts';
import { errorAt, reasonOf } from './messages.ts';
import type { SourceDocument } from './read-file.ts';
import { openSources, type ReadOptions, type SourceReader } from './readers.ts';
import { compareOptions, createWithOptions, type ImportTarget, restoreIndex } from './restore.ts';
import type { Source } from './sources.ts';
import type { Value } from './values.ts';

const { BSON, MongoBulkWriteError } = mongoose.mongo;

const MAX_BYTES = 16 * 1024 * 1024;
const UNDO_OR_KEEP = 'Run "sparkgap db import --undo" to take out what it added, or --keep to leave that in.';

interface ImportOptions extends LockOptions, ReadOptions {
  /** Told how many documents a collection has been given so far. */
  progress?: (collection: string, count: number) => void;
}

interface CheckedDocument extends SourceDocument {
  id: Value;
  bytes: number;
}

/**
 * Adds the documents of all the files, or of none. Resolves to the number that each collection was given.
 *
 * ```ts
 * await importFiles(db, findSources(['backup/notes.jsonl'])); // Map { 'notes' => 12 }
 * ```
 */
export async function importFiles(
  db: mongo.Db,
  sources: Source[],
  options: ImportOptions = {},
): Promise<Map<string, number>> {
  const { signal, progress, loadModels, say = console.error } = options;
  const journal = new Journal(db);
  const nothingImported = (cause: unknown): SetupError =>
    new SetupError(`${reasonOf(cause)} Nothing was imported.`, { cause });
  let readers: SourceReader[];
  try {
    readers = await openSources(sources, options);
    // Read once without writing, so that the app never sees a part of a file that has a bad line.
    for (const reader of readers)
      if (reader.isFile) for await (const _ of checkedDocuments(reader)) signal?.throwIfAborted();
  } catch (cause) {
    throw nothingImported(cause);
  }

  return withLock(db, 'import', options, async (requireHeld) => {
    if (await journal.isOpen()) throw new SetupError(`An earlier import was cut off. ${UNDO_OR_KEEP}`);
    const target: ImportTarget = { db, journal, say };
    const counts = new Map<string, number>();
    try {
      // This comes before the models are loaded, as a model would create its collection without the dump's options.
      await createAsDumped(target, sources);
      // Without the models' unique indexes, duplicates would get in, and then stop the app from starting.
      await loadModels?.();
      const existing = await namesIn(db);
      for (const reader of readers) {
        const { collection } = reader;
        if (!existing.has(collection)) {
          await journal.willCreate(collection);
          await db.createCollection(collection);
          existing.add(collection);
        }
        let count = counts.get(collection) ?? 0;
        for await (const batch of inBatches(checkedDocuments(reader))) {
          signal?.throwIfAborted();
          count += await insertBatch(target, reader, batch);
          progress?.(collection, count);
        }
        counts.set(collection, count);
      }
      await restoreIndexes(target, readers, signal);
      signal?.throwIfAborted();
      await requireHeld();
    } catch (cause) {
      try {
        // If the lock was lost, the journal may belong to another import by now, and must not be undone.
        await requireHeld();
        await journal.undo();
      } catch (error) {
        throw new SetupError(`${reasonOf(cause)} The import could not be undone: ${reasonOf(error)} ${UNDO_OR_KEEP}`);
      }
      throw nothingImported(cause);
    }
    await journal.close();
    return counts;
  });
}

/** Creates the collections and views for which a dump has options. Those that exist keep their own. */
async function createAsDumped(target: ImportTarget, sources: Source[]): Promise<void> {
  const existing = await namesIn(target.db);
  for (const { collection, metadata } of sources) {
    if (!metadata?.options.size) continue;
    await (existing.has(collection) ? compareOptions : createWithOptions)(target, collection, metadata.options);
    if (!metadata.options.has('viewOn')) existing.add(collection);
  }
}

const namesIn = async (db: mongo.Db): Promise<Set<string>> =>
  new Set((await collectionsOf(db)).map(({ name }) => name));

async function restoreIndexes(target: ImportTarget, sources: Source[], signal?: AbortSignal): Promise<void> {
  // TTL indexes are built last, because an undo could not bring back the documents that they remove.
  for (const expires of [false, true]) {
    for (const { collection, metadata } of sources) {
      for (const index of metadata?.indexes ?? []) {
        signal?.throwIfAborted();
        if (metadata && index.has('expireAfterSeconds') === expires) {
          await restoreIndex(target, collection, index, metadata.options);
        }
      }
    }
  }
}

/** Deals with an import whose process was killed. Resolves to the number of documents removed. */
export function resolveInterruptedImport(
  db: mongo.Db,
  choice: 'undo' | 'keep',
  options: LockOptions = {},
): Promise<number> {
  const journal = new Journal(db);
  return withLock(db, 'import', options, async () => {
    if (!(await journal.isOpen())) throw new SetupError(`No import was cut off, so there is nothing to ${choice}.`);
    if (choice === 'undo') return journal.undo();
    await journal.close();
    return 0;
  });
}

async function* checkedDocuments({ path, documents }: SourceReader): AsyncGenerator<CheckedDocument> {
  for await (const { fields: given, place } of documents()) {
    const fields = given.has('_id') ? given : new Map<string, Value>([['_id', new BSON.ObjectId()], ...given]);
    const id = fields.get('_id') as Value;
    // MongoDB would refuse these ids too. But the search for existing ids comes first, and there they would act as
    // patterns or operators, and match other documents.
    const isOperator = id instanceof Map && [...id.keys()].some((key) => /^\$(?!(ref|id|db)$)/.test(key));
    if (Array.isArray(id) || id instanceof BSON.BSONRegExp || isOperator) {
      throw errorAt(
        path,
        place,
        '_id cannot be an array or a regular expression, or have a field that begins with "$"',
      );
    }
    const bytes = BSON.calculateObjectSize(fields);
    if (bytes > MAX_BYTES) throw errorAt(path, place, 'the document is larger than 16 MiB');
    yield { fields, place, id, bytes };
  }
}

async function insertBatch({ db, journal }: ImportTarget, source: Source, given: CheckedDocument[]): Promise<number> {
  const { path, collection: name, metadata } = source;
  const collection = db.collection(name, { readPreference: 'primary' });
  const batch = await withoutExisting(collection, path, given);
  if (batch.length === 0) return 0;
  const truncateEntry = await journal.willAdd(
    name,
    batch.map(({ id }) => id),
  );
  try {
    // A dump may hold documents that were stored before their collection got its validator.
    const bypass = metadata?.options.has('validator');
    await insert(collection, batch, bypass ? { bypassDocumentValidation: true } : {});
  } catch (error) {
    const [writeError] = error instanceof MongoBulkWriteError ? [error.writeErrors].flat() : [];
    if (!writeError) throw error;
    // The documents from the failed one on were not added. If one of their ids exists, another writer added it, and an
    // undo must not remove it.
    await truncateEntry(writeError.index);
    throw errorAt(
      path,
      (batch[writeError.index] as CheckedDocument).place,
      `${name} refuses the document: ${writeError.errmsg}`,
    );
  }
  return batch.length;
}

/** Refuses an id that exists already. It must not get into the journal, or an undo would remove the older document. */
async function withoutExisting(
  collection: mongo.Collection,
  path: string,
  batch: CheckedDocument[],
): Promise<CheckedDocument[]> {
  const has = async (filter: mongo.Document): Promise<boolean> => (await collection.countDocuments(filter)) > 0;
  if (!(await has(withIds(batch.map(({ id }) => id))))) return batch;
  const absent: CheckedDocument[] = [];
  for (const entry of batch) {
    const { id, place, fields } = entry;
    if (!(await has(withIds([id])))) absent.push(entry);
    // A migration's record is skipped and not refused: an app that has started once has already recorded the same
    // migrations as the app that was exported.
    else if (collection.collectionName !== APPLIED || !(await has({ ...withIds([id]), name: fields.get('name') }))) {
      const where = `in ${collection.collectionName} already, or earlier in this import`;
      throw errorAt(path, place, `duplicate key: the _id ${stringify(id)} is ${where}`);
    }
  }
  return absent;
}
