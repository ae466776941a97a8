import { encode } from '../bson/codec.ts';
import type { Collation } from '../bson/collation.ts';
import { doc } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { Collection, catalogKey } from './collection.ts';
import { ID_INDEX, parseIndexSpec } from './index-spec.ts';
import { SPACE, type Store, under } from './store.ts';

/** Joins and checks the two names. */
export function namespaceOf(database: string, collection: string): string {
  const namespace: string = `${database}.${collection}`;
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
  private readonly store: Store;
  private readonly parsed: Map<string, Collection> = new Map();

  constructor(store: Store) {
    this.store = store;
  }

  /** Reads the entry every time, since another process may have changed it. Only its parsing is cached. */
  find(namespace: string): Collection | undefined {
    const entry: Buffer | undefined = this.store.get(catalogKey(namespace));
    if (!entry) this.parsed.delete(namespace);
    else if (!this.parsed.get(namespace)?.entry.equals(entry))
      this.parsed.set(namespace, new Collection(this.store, namespace, entry));
    return this.parsed.get(namespace);
  }

  /** Within a write. */
  findOrCreate(namespace: string, collation?: Collation): Collection {
    const existing: Collection | undefined = this.find(namespace);
    if (existing) return existing;
    const id: bigint = BigInt(this.store.add(SPACE.nextId, 1));
    const created: Collection = new Collection(this.store, namespace, encode(doc({ id, indexes: [] })));
    created.createIndex(parseIndexSpec(doc({ key: doc({ _id: 1 }), name: ID_INDEX }), collation));
    return created;
  }

  /** Within a write. Records and entries are keyed by ids, so only the catalogue entry moves. */
  rename(collection: Collection, namespace: string): void {
    this.store.put(catalogKey(namespace), collection.entry);
    this.store.remove(catalogKey(collection.namespace));
  }

  namespaces(database?: string): string[] {
    const keys: string[] = [...this.store.keys(under(catalogKey(database === undefined ? '' : `${database}.`)))];
    return keys.map((key) => Buffer.from(key.slice(1), 'latin1').toString());
  }
}
