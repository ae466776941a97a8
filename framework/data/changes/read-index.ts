import mongoose from 'mongoose';
import { MultiMap } from '../../base/multimap.ts';
import { type Change, deletion } from './change.ts';
import type { CollectionTraits } from './collection-traits.ts';
import { type Equalities, hasText, keyOf, keysAt, overlaps, valueOfKey } from './keys.ts';
import type { Read } from './tap.ts';

/** Past this many documents, finding out exactly what a write did costs more than running the reads again. */
const MAX_LOOKED_UP = 1000;
const MAX_CHECKED = 20_000;

const idsIn = (equalities: Equalities): string[] | undefined => equalities.find(([field]) => field === '_id')?.[1];
const intersects = (a: readonly string[], b: readonly string[]): boolean => a.some((key) => b.includes(key));

/** The equality to file a read under: an id tells reads apart better than a flag does. */
function bestOf(equalities: Equalities): Equalities[number] | undefined {
  const rank = ([field, [key = 'o']]: Equalities[number]): number =>
    field === '_id' ? -1 : 'osnb'.indexOf(key.charAt(0));
  return equalities.toSorted((a, b) => rank(a) - rank(b))[0];
}

/**
 * The reads of one collection, and which of them a write may have changed.
 *
 * A write changes a read through a document that matches it afterwards, or that matched it before and has left.
 * For the first, the written documents are looked up once, after the commit. Whatever a later write does to them
 * meanwhile is that write's to report. For the second, a plain `find` knows the ids that it returned; any other read
 * counts as changed unless the write's own filter rules it out.
 */
export class ReadIndex<Owner> {
  readonly reads = new Map<Read, Owner>();
  readonly #collection: mongoose.mongo.Collection;
  readonly #unfiltered = new Set<Read>();
  /** By field and key, under each read's best equality. */
  readonly #byKey = new MultiMap<Read>();
  readonly #byField = new MultiMap<Read>();
  readonly #byId = new MultiMap<Read>();
  /**
   * Other reads, by the list of ids that they returned, and those lists by id. Runs that shared a query have the same
   * list, so it is filed once. That lowers the benchmark's CPU for a private board without `guard`.
   */
  readonly #byResult = new Map<string[], Set<Read>>();
  readonly #resultsById = new MultiMap<string[]>();
  readonly #withoutIds = new Set<Read>();

  constructor(collection: mongoose.mongo.Collection) {
    this.#collection = collection;
  }

  add(read: Read, owner: Owner): void {
    this.reads.set(read, owner);
    this.#file(read, 'add');
    // A read by id is filed under every document that it could return, whichever it did.
    const ids = idsIn(read.equalities);
    if (ids) for (const id of ids) this.#byId.add(id, read);
    else if (read.equalities.length > 0) this.#withoutIds.add(read);
  }

  identified(read: Read): void {
    const { ids } = read;
    if (!ids || !this.#withoutIds.delete(read)) return;
    const others = this.#byResult.get(ids);
    this.#byResult.set(ids, (others ?? new Set<Read>()).add(read));
    if (!others) for (const id of ids) this.#resultsById.add(id, ids);
  }

  delete(read: Read): void {
    this.reads.delete(read);
    this.#file(read, 'delete');
    if (this.#withoutIds.delete(read)) return;
    for (const id of idsIn(read.equalities) ?? []) this.#byId.delete(id, read);
    const { ids = [] } = read;
    const others = this.#byResult.get(ids);
    if (!others?.delete(read) || others.size > 0) return;
    this.#byResult.delete(ids);
    for (const id of ids) this.#resultsById.delete(id, ids);
  }

  /**
   * Reports each read that the changes may have altered: at once where the change itself shows that, or else after a
   * look-up.
   */
  async report(given: Change[], traits: CollectionTraits, stale: (read: Read) => void): Promise<void> {
    for (const read of [...this.#unfiltered]) stale(read);
    if (this.#unfiltered.size === this.reads.size) return;
    const { isCollated, isCapped } = await traits.of(this.#collection);
    const changes = isCollated ? given.map(withoutText) : [...given];
    if (isCapped) changes.push(deletion(this.#collection.namespace, {}, false));
    if (isCollated) {
      for (const read of [...this.reads.keys()]) if (read.equalities.some(([, keys]) => hasText(keys))) stale(read);
    }
    const afters = changes.flatMap(({ after }) => (after ? [after] : []));
    const ids = afters.flatMap((after) => idsIn(after) ?? []);
    await Promise.all([
      ...changes.map((change) => this.#reportLeavers(change, stale)),
      ...[
        ...(ids.length > 0 ? [[['_id', ids]] satisfies Equalities] : []),
        ...afters.filter((after) => !idsIn(after)),
      ].map((after) => this.#reportMatches(after, stale)),
    ]);
  }

  async #reportLeavers({ before, after, touched }: Change, stale: (read: Read) => void): Promise<void> {
    if (!before) return;
    const known = this.#onlyScalars(before);
    const isMoved = (field: string): boolean =>
      !after || (field !== '_id' && (touched?.some((other) => overlaps(field, other)) ?? true));
    if (!this.#byField.names().some(isMoved)) return;
    const mayHaveLeft = (read: Read): boolean =>
      read.equalities.some(([field]) => isMoved(field)) && allows(read, known);
    const ids = idsIn(before);
    const suspects = ids ? [...this.#withoutIds, ...ids.flatMap((id) => this.#readsOf(id))] : [...this.reads.keys()];
    const affected = suspects.filter(mayHaveLeft);
    const checkable = ids || after ? [] : affected.filter((read) => read.ids);
    for (const read of affected) if (ids || after || !read.ids) stale(read);
    const gone = await this.#goneFrom(checkable);
    for (const read of checkable) if (!gone || read.ids?.some((id) => gone.has(id))) stale(read);
  }

  /** The reads that asked for a document by its id, or that returned it. */
  #readsOf(id: string): Read[] {
    const returned = [...this.#resultsById.get(id)].flatMap((ids) => [...(this.#byResult.get(ids) ?? [])]);
    return [...this.#byId.get(id), ...returned];
  }

  /** After a delete that named no ids: which of those that the reads returned no longer exist. */
  async #goneFrom(reads: Read[]): Promise<Set<string> | undefined> {
    const gone = new Set(reads.flatMap(({ ids = [] }) => ids));
    if (reads.length < 2 || gone.size > MAX_CHECKED) return undefined;
    const found = await this.#lookUp([['_id', [...gone]]], [], MAX_CHECKED);
    for (const { _id } of found ?? []) gone.delete(keyOf(_id) as string);
    return found && gone;
  }

  async #reportMatches(after: Equalities, stale: (read: Read) => void): Promise<void> {
    const fields = this.#byField.names();
    const ids = idsIn(after);
    const isById = ids && fields.every((field) => field === '_id');
    const documents = isById
      ? ids.map((id) => ({ _id: valueOfKey(id) }))
      : await this.#lookUp(after, fields, MAX_LOOKED_UP);
    if (!documents) {
      const known = this.#onlyScalars(after);
      for (const read of [...this.reads.keys()]) if (allows(read, known)) stale(read);
      return;
    }
    for (const document of documents) {
      const actual = fields.flatMap((field): Equalities => {
        const keys = keysAt(document, field);
        return keys ? [[field, keys]] : [];
      });
      const candidates = fields.flatMap((field) => {
        const keys = actual.find(([name]) => name === field)?.[1];
        return keys ? keys.flatMap((key) => [...this.#byKey.get(`${field}\n${key}`)]) : [...this.#byField.get(field)];
      });
      // A document may have been deleted and inserted again with the same id, so that `#goneFrom` still found it.
      for (const read of this.#readsOf(keyOf(document._id) ?? '')) stale(read);
      for (const read of new Set(candidates)) if (allows(read, actual)) stale(read);
    }
  }

  /** Undefined where there are too many documents to say, or the database cannot be asked. */
  async #lookUp(
    equalities: Equalities,
    fields: string[],
    limit: number,
  ): Promise<mongoose.mongo.Document[] | undefined> {
    if (equalities.length === 0) return undefined;
    const filter = { $and: equalities.map(([field, keys]) => ({ [field]: { $in: keys.map(valueOfKey) } })) };
    const projection = Object.fromEntries(['_id', ...fields].map((field) => [field.split('.')[0], 1]));
    const options = { projection, limit: limit + 1, readPreference: 'primary' as const };
    const found = await this.#collection
      .find(filter, options)
      .toArray()
      .catch(() => undefined);
    return found && found.length <= limit ? found : undefined;
  }

  /**
   * A document that matches `{ tag: 'a' }` may also match `{ tag: 'b' }` if `tag` is a list, so only scalar fields
   * count.
   */
  #onlyScalars(equalities: Equalities): Equalities {
    const schemas = mongoose.connections
      .flatMap((connection) => Object.values(connection.models))
      .filter(({ collection }) => collection.collectionName === this.#collection.collectionName)
      .map(({ schema }) => schema);
    const isScalar = (field: string): boolean =>
      schemas.length > 0 &&
      schemas.every(({ paths }) => /^(String|Number|Boolean|ObjectId)$/.test(paths[field]?.instance ?? ''));
    return equalities.filter(([field]) => field === '_id' || isScalar(field));
  }

  #file(read: Read, action: 'add' | 'delete'): void {
    const best = bestOf(read.equalities);
    if (!best) return void this.#unfiltered[action](read);
    if (best[0] !== '_id') for (const key of best[1]) this.#byKey[action](`${best[0]}\n${key}`, read);
    for (const [field] of read.equalities) this.#byField[action](field, read);
  }
}

/** Under a collation, the text in a write's filter does not say what its documents have. */
function withoutText(change: Change): Change {
  const strip = (equalities?: Equalities): Equalities | undefined => equalities?.filter(([, keys]) => !hasText(keys));
  return { ...change, before: strip(change.before), after: strip(change.after) };
}

/** Whether a document of which this much is known could match the read. */
function allows({ equalities }: Read, known: Equalities): boolean {
  return equalities.every(([field, keys]) =>
    known.every(([name, others]) => name !== field || intersects(keys, others)),
  );
}
