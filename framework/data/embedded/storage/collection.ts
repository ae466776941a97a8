import { decode, encode, encodeDocument } from '../bson/codec.ts';
import { type Collation, hasText, SIMPLE } from '../bson/collation.ts';
import { type Doc, doc, isDoc, newObjectId, rawOf, show, typeName, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import { descend, isOperator } from '../query/paths.ts';
import { entryOf, type Index, keysOf, MAX_KEY_BYTES, prefixOf, recordOf } from './index-keys.ts';
import { type IndexSpec, parseIndexSpec } from './index-spec.ts';
import { ID_BYTES, idKey, type KeyRange, prefixRange, SPACE, type Store } from './store.ts';

type Keys = ReadonlyMap<string, Value[][]>;
const NO_KEYS: Keys = new Map();

export class Row {
  /** The record id, as key bytes. Ids rise with each insert and are never reused. */
  readonly record: string;
  readonly bytes: Buffer;
  #document: Doc | undefined;

  constructor(record: string, bytes: Buffer) {
    this.record = record;
    this.bytes = bytes;
  }

  /** Decoded when it is first needed, which is never for a lookup by id without a projection. */
  get document(): Doc {
    this.#document ??= decode(this.bytes);
    return this.#document;
  }
}

/** A collection as one catalogue entry describes it. It keeps the records and their index entries in step. */
export class Collection {
  readonly namespace: string;
  readonly id: number;
  readonly indexes: Index[];
  /**
   * The catalogue entry that this object was parsed from. `#alter` empties it, so that the catalogue parses it again.
   */
  entry: Buffer;
  readonly #store: Store;
  readonly #records: string;

  constructor(store: Store, namespace: string, entry: Buffer) {
    const fields = decode(entry);
    this.#store = store;
    this.namespace = namespace;
    this.entry = entry;
    this.id = Number(fields.get('id'));
    this.#records = SPACE.records + idKey(this.id);
    this.indexes = (fields.get('indexes') as Doc[]).map((index) => ({
      ...parseIndexSpec(index.get('spec')),
      id: Number(index.get('id')),
      multikey: index.get('multikey') as boolean[],
      truncated: index.get('truncated') === true,
    }));
  }

  /** The default for its queries and new indexes. As in MongoDB, it is that of the _id index. */
  get collation(): Collation {
    return this.indexes[0]?.collation ?? SIMPLE;
  }

  get count(): number {
    return this.#store.number(this.#counter('count'));
  }

  read(record: string): Row | undefined {
    const bytes = this.#store.get(this.#records + record);
    return bytes && new Row(record, bytes);
  }

  /** The documents with these keys in the _id index, in the keys' order. No key may be cut or collated. */
  *readIds(keys: string[]): Generator<Row> {
    const index = this.indexes[0] as Index;
    for (const key of keys) {
      const entry = this.#store.firstKey(prefixOf(index, key));
      const row = entry === undefined ? undefined : this.read(recordOf(index, entry));
      if (row) yield row;
    }
  }

  *scan(): Generator<Row> {
    for (const key of this.#store.keys(prefixRange(this.#records))) {
      const row = this.read(key.slice(-ID_BYTES));
      if (row) yield row;
    }
  }

  /** The documents that have an entry in the ranges, each once. */
  *scanIndex(index: Index, ranges: KeyRange[], reverse = false, seen = new Set<string>()): Generator<Row> {
    for (const range of reverse ? ranges.toReversed() : ranges) {
      for (const entry of this.#store.keys(range, reverse)) {
        const record = recordOf(index, entry);
        const row = seen.has(record) ? undefined : this.read(record);
        seen.add(record);
        if (row) yield row;
      }
    }
  }

  /** Gives the document as stored, with its `_id` first. */
  insert(source: Doc): Doc {
    const id = source.get('_id');
    const document: Doc = new Map([['_id', id === undefined ? newObjectId() : validId(id)], ...source]);
    const record = idKey(this.#store.add(this.#counter('last'), 1));
    this.#store.put(this.#records + record, encodeDocument(document));
    this.#store.add(this.#counter('count'), 1);
    for (const index of this.indexes) this.#reindex(index, record, undefined, document);
    return document;
  }

  /** Tells whether anything changed. */
  replace(row: Row, document: Doc): boolean {
    const bytes = encodeDocument(document);
    if (bytes.equals(row.bytes)) return false;
    for (const index of this.indexes) this.#reindex(index, row.record, row.document, document);
    this.#store.put(this.#records + row.record, bytes);
    return true;
  }

  remove(row: Row): void {
    for (const index of this.indexes) this.#reindex(index, row.record, row.document, undefined);
    this.#store.remove(this.#records + row.record);
    this.#store.add(this.#counter('count'), -1);
  }

  createIndex(spec: IndexSpec): void {
    const id = this.#store.add(SPACE.nextId, 1);
    const index: Index = { ...spec, id, multikey: spec.fields.map(() => false), truncated: false };
    this.#alter(() => this.indexes.push(index));
    for (const { record, document } of this.scan()) this.#reindex(index, record, undefined, document);
  }

  /** For a change of options that leaves the entries as they are. */
  setIndexOptions(index: Index, spec: IndexSpec): void {
    this.#alter(() => Object.assign(index, spec));
  }

  dropIndex(index: Index): void {
    this.#alter(() => this.indexes.splice(this.indexes.indexOf(index), 1));
    this.#store.clear(prefixRange(prefixOf(index)));
  }

  drop(): void {
    for (const index of this.indexes) this.#store.clear(prefixRange(prefixOf(index)));
    this.#store.clear(prefixRange(this.#records));
    this.#store.clear(prefixRange(SPACE.counters + idKey(this.id)));
    this.#store.remove(catalogKey(this.namespace));
  }

  #counter(name: 'last' | 'count'): string {
    return SPACE.counters + idKey(this.id) + name;
  }

  #reindex(index: Index, record: string, before: Doc | undefined, after: Doc | undefined): void {
    const oldKeys = before ? keysOf(index, before) : NO_KEYS;
    const newKeys = after ? keysOf(index, after) : NO_KEYS;
    if (after) this.#updateFlags(index, after, newKeys);
    // Two long keys can share an entry once cut, so an entry goes only if no new key needs it.
    const needed = before && new Set(Array.from(newKeys.keys(), (key) => key.slice(0, MAX_KEY_BYTES)));
    for (const key of oldKeys.keys()) {
      if (!needed?.has(key.slice(0, MAX_KEY_BYTES))) this.#store.remove(entryOf(index, key, record));
    }
    for (const [key, tuples] of newKeys) {
      // Under a collation a value can change and keep its key.
      if (oldKeys.has(key) && (!index.collation.description || index.collation.compare(oldKeys.get(key), tuples) === 0))
        continue;
      if (index.unique) for (const values of tuples) this.#assertUnique(index, key, values, record);
      this.#store.put(entryOf(index, key, record));
    }
  }

  #updateFlags(index: Index, document: Doc, keys: Keys): void {
    const multikey = index.fields.map(
      ({ parts }, i) => index.multikey[i] || Array.isArray(descend(document, parts).value),
    );
    const truncated =
      index.truncated ||
      [...keys].some(([key, tuples]) => key.length > MAX_KEY_BYTES || (index.collation.description && hasText(tuples)));
    if (truncated !== index.truncated || multikey.some((flag, i) => flag !== index.multikey[i])) {
      this.#alter(() => Object.assign(index, { multikey, truncated }));
    }
  }

  #assertUnique(index: Index, key: string, values: Value[], record: string): void {
    if (this.#store.firstKey(prefixOf(index, key)) === undefined) return;
    for (const other of this.scanIndex(index, [prefixRange(prefixOf(index, key))])) {
      if (other.record === record) continue;
      // Different values can share an entry, if the key is cut or collated, so the values themselves are compared.
      const tuples = keysOf(index, other.document).get(key) ?? [];
      if (!tuples.some((tuple) => index.collation.compare(tuple, values) === 0)) continue;
      const keyValue: Doc = new Map(index.fields.map(({ path }, i) => [path, values[i] ?? null]));
      const message = `E11000 duplicate key error collection: ${this.namespace} index: ${index.name} dup key: ${show(keyValue)}`;
      throw new DbError('DuplicateKey', message, doc({ keyPattern: index.key, keyValue }));
    }
  }

  /**
   * Changes the indexes and stores the new catalogue entry. The transaction may still be rolled back, so this object is
   * marked as stale, and the next command reads the entry again.
   */
  #alter(change: () => void): void {
    this.entry = Buffer.alloc(0);
    change();
    const indexes: Doc[] = this.indexes.map(({ id, description, multikey, truncated }) =>
      doc({ id: BigInt(id), spec: description, multikey, truncated }),
    );
    this.#store.put(catalogKey(this.namespace), encode(doc({ id: BigInt(this.id), indexes })));
  }
}

export function catalogKey(namespace: string): string {
  return SPACE.catalog + Buffer.from(namespace).toString('latin1');
}

function validId(id: Value): Value {
  if (Array.isArray(id) || rawOf(id, 'regex') || rawOf(id, 'undefined')) {
    throw new DbError('InvalidIdField', `The '_id' value cannot be of type ${typeName(id)}`);
  }
  if (isDoc(id) && [...id.keys()].some(isOperator)) {
    throw new DbError('DollarPrefixedFieldName', '_id fields may not contain $-prefixed fields');
  }
  return id;
}
