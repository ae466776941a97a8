import { encode } from '../bson/codec.ts';
import type { Collation } from '../bson/collation.ts';
import { doc } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { Collection, catalogKey } from './collection.ts';
import { ID_INDEX, parseIndexSpec } from './index-spec.ts';
import { prefixRange, SPACE, type Store } from './store.ts';

/** Checks the names of a database and a collection, and joins them. */
export function namespaceOf(database: string, collection: string): string {
  const namespace = `${database}.${collection}`;
  if (
    !/^[^/\\. "$\0]{1,63}$/.test(database) ||
    !/^[^$\0.][^$\0]*$/.test(collection) ||
    Buffer.byteLength(namespace) > 255
  ) {
    throw new DbError('InvalidNamespace', `Invalid namespace specified '${namespace}'`);
  }
  if (collection.startsWith('system.')) throw unsupported(`the collection ${collection}`);
  return namespace;
}

/** Finds collections by namespace ("database.collection"). */
export class Catalog {
  readonly #store: Store;
  readonly #parsed = new Map<string, { collection: Collection; version: number }>();

  constructor(store: Store) {
    this.#store = store;
  }

  /** Reads the entry again whenever the store may have changed, as by another process. Only then is it parsed again. */
  find(namespace: string): Collection | undefined {
    const version = this.#store.catalogVersion;
    const known = this.#parsed.get(namespace);
    if (known?.version === version) return known.collection;
    const entry = this.#store.get(catalogKey(namespace));
    if (!entry) {
      this.#parsed.delete(namespace);
      return undefined;
    }
    const collection = known?.collection.entry.equals(entry)
      ? known.collection
      : new Collection(this.#store, namespace, entry);
    this.#parsed.set(namespace, { collection, version });
    return collection;
  }

  /** Must be called inside `Store.write`. */
  findOrCreate(namespace: string, collation?: Collation): Collection {
    const existing = this.find(namespace);
    if (existing) return existing;
    const id = BigInt(this.#store.add(SPACE.nextId, 1));
    const created = new Collection(this.#store, namespace, encode(doc({ id, indexes: [] })));
    created.createIndex(parseIndexSpec(doc({ key: doc({ _id: 1 }), name: ID_INDEX }), collation));
    return created;
  }

  /**
   * Must be called inside `Store.write`. Records and index entries are keyed by ids, so only the catalogue entry moves.
   */
  rename(collection: Collection, namespace: string): void {
    this.#store.put(catalogKey(namespace), collection.entry);
    this.#store.remove(catalogKey(collection.namespace));
  }

  namespaces(database?: string): string[] {
    const keys = [...this.#store.keys(prefixRange(catalogKey(database === undefined ? '' : `${database}.`)))];
    return keys.map((key) => Buffer.from(key.slice(1), 'latin1').toString());
  }
}
