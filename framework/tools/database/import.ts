import mongoose, { type mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { type LockOptions, withLock } from '../../data/migrations/lock.ts';
import { APPLIED } from '../../data/migrations/migrator.ts';
import { collectionsOf, inBatches, insert, reasonOf } from './collections.ts';
import { type Entry, faultAt } from './entry.ts';
import { stringify } from './extended-json.ts';
import { Journal, withIds } from './journal.ts';
import { openSources, type Reader, type ReadOptions } from './readers.ts';
import { compareOptions, createWithOptions, restoreIndex, type Target } from './restore.ts';
import type { Source } from './sources.ts';
import type { Value } from './values.ts';

const { BSON, MongoBulkWriteError } = mongoose.mongo;

const MAX_BYTES = 16 * 1024 * 1024;
const SETTLE = 'Run "sparkgap db import --undo" to take out what it added, or --keep to leave that in.';

export interface ImportOptions extends LockOptions, ReadOptions {
  /** Told how many documents a collection has been given so far. */
  progress?: (collection: string, count: number) => void;
}

interface Checked extends Entry {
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
  const refusal = (cause: unknown): SetupError => new SetupError(`${reasonOf(cause)} Nothing was imported.`, { cause });
  let readers: Reader[];
  try {
    readers = await openSources(sources, options);
    // Read once without writing, so that the app never sees a part of a file that has a bad line.
    for (const reader of readers) if (reader.isFile) for await (const _ of checked(reader)) signal?.throwIfAborted();
  } catch (cause) {
    throw refusal(cause);
  }

  return withLock(db, 'import', options, async (confirm) => {
    if (await journal.isOpen()) throw new SetupError(`An earlier import was cut off. ${SETTLE}`);
    const target: Target = { db, journal, say };
    const counts = new Map<string, number>();
    try {
      // First, as a model would create its collection without the dump's options.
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
        for await (const batch of inBatches(checked(reader))) {
          signal?.throwIfAborted();
          count += await add(target, reader, batch);
          progress?.(collection, count);
        }
        counts.set(collection, count);
      }
      await restoreIndexes(target, readers, signal);
      signal?.throwIfAborted();
      await confirm();
    } catch (cause) {
      try {
        // Without the lock, the journal may be another import's by now.
        await confirm();
        await journal.undo();
      } catch (error) {
        throw new SetupError(`${reasonOf(cause)} The import could not be undone: ${reasonOf(error)} ${SETTLE}`);
      }
      throw refusal(cause);
    }
    await journal.close();
    return counts;
  });
}

/** Creates the collections and views for which a dump has options. Those that exist keep their own. */
async function createAsDumped(target: Target, sources: Source[]): Promise<void> {
  const existing = await namesIn(target.db);
  for (const { collection, metadata } of sources) {
    if (!metadata?.options.size) continue;
    await (existing.has(collection) ? compareOptions : createWithOptions)(target, collection, metadata.options);
    if (!metadata.options.has('viewOn')) existing.add(collection);
  }
}

const namesIn = async (db: mongo.Db): Promise<Set<string>> =>
  new Set((await collectionsOf(db)).map(({ name }) => name));

async function restoreIndexes(target: Target, sources: Source[], signal?: AbortSignal): Promise<void> {
  // TTL indexes come last of all: what they remove, an undo could not bring back.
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
export function settleImport(db: mongo.Db, choice: 'undo' | 'keep', options: LockOptions = {}): Promise<number> {
  const journal = new Journal(db);
  return withLock(db, 'import', options, async () => {
    if (!(await journal.isOpen())) throw new SetupError(`No import was cut off, so there is nothing to ${choice}.`);
    if (choice === 'undo') return journal.undo();
    await journal.close();
    return 0;
  });
}

async function* checked({ path, documents }: Reader): AsyncGenerator<Checked> {
  for await (const { fields: given, place } of documents()) {
    const fields = given.has('_id') ? given : new Map<string, Value>([['_id', new BSON.ObjectId()], ...given]);
    const id = fields.get('_id') as Value;
    // MongoDB refuses these too, but in a look-up by id they would match other documents first.
    const isOperator = id instanceof Map && [...id.keys()].some((key) => /^\$(?!(ref|id|db)$)/.test(key));
    if (Array.isArray(id) || id instanceof BSON.BSONRegExp || isOperator) {
      throw faultAt(
        path,
        place,
        '_id cannot be an array or a regular expression, or have a field that begins with "$"',
      );
    }
    const bytes = BSON.calculateObjectSize(fields);
    if (bytes > MAX_BYTES) throw faultAt(path, place, 'the document is larger than 16 MiB');
    yield { fields, place, id, bytes };
  }
}

async function add({ db, journal }: Target, source: Source, given: Checked[]): Promise<number> {
  const { path, collection: name, metadata } = source;
  const collection = db.collection(name, { readPreference: 'primary' });
  const batch = await withoutPresent(collection, path, given);
  if (batch.length === 0) return 0;
  const cut = await journal.willAdd(
    name,
    batch.map(({ id }) => id),
  );
  try {
    // A dump's documents may be older than its validator.
    const bypass = metadata?.options.has('validator');
    await insert(collection, batch, bypass ? { bypassDocumentValidation: true } : {});
  } catch (error) {
    const [fault] = error instanceof MongoBulkWriteError ? [error.writeErrors].flat() : [];
    if (!fault) throw error;
    // The rest were not added, and a document with one of their ids is somebody else's.
    await cut(fault.index);
    throw faultAt(path, (batch[fault.index] as Checked).place, `${name} refuses the document: ${fault.errmsg}`);
  }
  return batch.length;
}

/** An id that is there already must not get into the journal, or undoing would remove the older document. */
async function withoutPresent(collection: mongo.Collection, path: string, batch: Checked[]): Promise<Checked[]> {
  const has = async (filter: mongo.Document): Promise<boolean> => (await collection.countDocuments(filter)) > 0;
  if (!(await has(withIds(batch.map(({ id }) => id))))) return batch;
  const absent: Checked[] = [];
  for (const entry of batch) {
    const { id, place, fields } = entry;
    if (!(await has(withIds([id])))) absent.push(entry);
    // An app that has started once has recorded the same migrations as the one that was exported.
    else if (collection.collectionName !== APPLIED || !(await has({ ...withIds([id]), name: fields.get('name') }))) {
      const where = `in ${collection.collectionName} already, or earlier in this import`;
      throw faultAt(path, place, `duplicate key: the _id ${stringify(id)} is ${where}`);
    }
  }
  return absent;
}
