/** Gives collections the options and indexes that a dump records, and reports each one that it has to leave out. */

import type { mongo } from 'mongoose';
import { optionsOf } from './collections.ts';
import { stringify } from './extended-json.ts';
import type { Journal } from './journal.ts';
import { reasonOf } from './messages.ts';
import type { Fields } from './values.ts';

export interface ImportTarget {
  db: mongo.Db;
  journal: Journal;
  say: (line: string) => void;
}

/** IndexOptionsConflict and IndexKeySpecsConflict: an index of that name or key is there already. */
const CONFLICTS = [85, 86];

/** The embedded database refuses a feature with one of several codes, so the message is what identifies a refusal. */
const isUnsupported = (error: unknown): boolean => reasonOf(error).includes('embedded database does not support');

/** Creates a collection or a view. If the database does not support an option, the collection is created without it. */
export async function createWithOptions(
  { db, journal, say }: ImportTarget,
  name: string,
  options: Fields,
): Promise<void> {
  const isView = options.has('viewOn');
  await journal.willCreate(name, isView);
  try {
    await db.command({ create: name, ...Object.fromEntries(options) });
  } catch (error) {
    if (!isUnsupported(error)) throw new Error(`${name} cannot be made as the dump has it: ${reasonOf(error)}`);
    if (isView) return say(`Left out the view ${name}: the embedded database has no views.`);
    // The collation cannot be left out, because it decides what a query finds and what counts as a duplicate.
    const collation = options.get('collation');
    await db.command({ create: name, ...(collation ? { collation } : {}) }).catch((cause: unknown) => {
      throw new Error(`${name} cannot have the collation that the dump gives it: ${reasonOf(cause)}`);
    });
    const others = [...options.keys()].filter((key) => key !== 'collation');
    say(`Left out ${others.join(', ')} of ${name}. ${reasonOf(error)}`);
  }
}

/** Reports the dump's options that differ from those of an existing collection, which keeps its own. */
export async function compareOptions({ db, say }: ImportTarget, name: string, options: Fields): Promise<void> {
  const own = await optionsOf(db, name);
  const differing = [...options].filter(([key, value]) => stringify(own.get(key) ?? null) !== stringify(value));
  if (differing.length === 0) return;
  say(`Left out ${differing.map(([key]) => key).join(', ')} of ${name}: it exists already, and keeps its own options.`);
}

/** Builds one index of a dump, unless the collection has it. `options` are the collection's in the dump. */
export async function restoreIndex(target: ImportTarget, name: string, index: Fields, options: Fields): Promise<void> {
  const { db, journal, say } = target;
  const indexName = String(index.get('name'));
  const description = new Map(index);
  // In a dump, an index with no collation uses the simple one. `createIndexes` would give it the collection's instead.
  if (options.has('collation') && !index.has('collation'))
    description.set('collation', new Map([['locale', 'simple']]));
  if (!(await db.collection(name).indexExists(indexName))) await journal.willIndex(name, indexName);
  try {
    await db.command({ createIndexes: name, indexes: [description] });
  } catch (error) {
    if (!isUnsupported(error) && !CONFLICTS.includes((error as { code: number }).code)) {
      throw new Error(`The index ${indexName} of ${name} cannot be built: ${reasonOf(error)}`);
    }
    say(`Left out the index ${indexName} of ${name}. ${reasonOf(error)}`);
  }
}
