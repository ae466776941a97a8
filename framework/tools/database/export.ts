import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import mongoose, { type mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { collectionsOf, documentsOf, inBatches } from './collections.ts';
import { stringify } from './extended-json.ts';
import { counted, reasonOf } from './messages.ts';
import type { Fields } from './values.ts';

interface ExportOptions {
  /** All of them unless given. */
  collections?: string[];
  /** Replaces files that are there. */
  force?: boolean;
  signal?: AbortSignal;
}

/** Escapes what some file system would refuse or hide. */
const fileOf = (collection: string): string =>
  `${collection.replace(/^\.|[%/\\:*?"<>|]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`)}.jsonl`;

/**
 * Writes one file a collection, and resolves to the number of documents in each. No file appears until all are whole.
 *
 * ```ts
 * await exportCollections(db, 'backup', { collections: ['notes'] }); // Map { 'notes' => 12 }
 * ```
 */
export async function exportCollections(
  db: mongo.Db,
  folder: string,
  { collections = [], force, signal }: ExportOptions = {},
): Promise<Map<string, number>> {
  const all = await collectionsOf(db);
  const unknown = collections.find((wanted) => !all.some(({ name }) => name === wanted));
  if (all.length === 0) throw new SetupError('The database has no collections. Check MONGO_URL and DATA_DIR.');
  if (unknown !== undefined) {
    const known = all.map(({ name }) => name).join(', ');
    throw new SetupError(`No collection is called ${JSON.stringify(unknown)}. There are: ${known}.`);
  }
  const names = all
    .filter(({ name, type }) => (collections.length > 0 ? collections.includes(name) : type !== 'view'))
    .map(({ name }) => name);
  const taken = names.map((name) => join(folder, fileOf(name))).find((path) => existsSync(path));
  if (taken && !force) throw new SetupError(`${taken} exists. Name another folder, or replace it with --force.`);

  const counts = new Map<string, number>();
  async function* linesOf(name: string): AsyncGenerator<string> {
    let count = 0;
    for await (const batch of inBatches(documentsOf(db, name))) {
      yield batch.map(({ fields }) => lineOf(name, fields)).join('');
      count += batch.length;
    }
    counts.set(name, count);
  }

  let partial: string | undefined;
  try {
    await mkdir(folder, { recursive: true });
    partial = await mkdtemp(join(folder, '.partial-'));
    for (const name of names) {
      // Only the owner may read the files, which hold password hashes. Where the file system ignores case, "wx" keeps
      // the collection "Notes" from overwriting "notes".
      const file = createWriteStream(join(partial, fileOf(name)), { mode: 0o600, flags: 'wx', flush: true });
      await pipeline(linesOf(name), file, { signal });
    }
    for (const name of names) await rename(join(partial, fileOf(name)), join(folder, fileOf(name)));
  } catch (cause) {
    throw new SetupError(`Cannot export ${counted(names.length, 'collection')} to ${folder}: ${reasonOf(cause)}`, {
      cause,
    });
  } finally {
    if (partial) await rm(partial, { recursive: true, force: true });
  }
  return counts;
}

function lineOf(collection: string, fields: Fields): string {
  try {
    return `${stringify(fields)}\n`;
  } catch (error) {
    const id = mongoose.mongo.BSON.EJSON.stringify(fields.get('_id'));
    throw new Error(`${(error as Error).message}, as ${id} in ${collection} has. "sparkgap db copy" can move it`);
  }
}
