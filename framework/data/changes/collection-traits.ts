import type mongoose from 'mongoose';
import { isWithin } from './change.ts';

/** The options and indexes of a collection that change its documents, or what matches them, behind the app's back. */
export interface Traits {
  /** It has a default collation, under which different strings may be equal. */
  isCollated: boolean;
  /** An insert may push its oldest documents out. */
  isCapped: boolean;
  /** Its TTL indexes. */
  expiring: { field: string; seconds: number; only: mongoose.mongo.Document }[];
}

/** Another program may have changed a collection's options or indexes since they were looked up. */
const MAX_AGE = 60_000;
/** Where the traits cannot be looked up, these are assumed, because they wake the most watches. */
const UNKNOWN: Traits = { isCollated: true, isCapped: true, expiring: [] };

/** The traits of the collections that are watched. */
export class CollectionTraits {
  readonly #known = new Map<string, { at: number; traits: Promise<Traits> }>();

  of(collection: mongoose.mongo.Collection): Promise<Traits> {
    const { namespace } = collection;
    const known = this.#known.get(namespace);
    if (known && performance.now() - known.at < MAX_AGE) return known.traits;
    const traits = lookUp(collection).then((found) => {
      // A missing collection may be created at any moment, on any node, so that answer is not cached.
      if (!found) this.#known.delete(namespace);
      return found ?? UNKNOWN;
    });
    this.#known.set(namespace, { at: performance.now(), traits });
    return traits;
  }

  /** For one collection, or with `database.` for all of a database's. */
  forget(namespace: string): void {
    for (const known of this.#known.keys()) if (isWithin(known, namespace)) this.#known.delete(known);
  }
}

async function lookUp(collection: mongoose.mongo.Collection): Promise<Traits | undefined> {
  try {
    const options = { nameOnly: false, readPreference: 'primary' } as const;
    const [info] = await collection.db.listCollections({ name: collection.collectionName }, options).toArray();
    if (!info) return undefined;
    const indexes = info.type === 'view' ? [] : await collection.indexes();
    return {
      isCollated: (info.options?.collation?.locale ?? 'simple') !== 'simple',
      isCapped: Boolean(info.options?.capped),
      expiring: indexes.flatMap(({ key, expireAfterSeconds: seconds, partialFilterExpression: only = {} }) =>
        seconds === undefined ? [] : [{ field: Object.keys(key)[0] as string, seconds: Number(seconds), only }],
      ),
    };
  } catch {
    return undefined;
  }
}
