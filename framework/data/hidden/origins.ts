import mongoose, { type Document, type Schema } from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import { EVERY_KEY, type KeyFilter, type ReplyRules } from '../../protocol/values.ts';
import { joinedBy } from '../changes/operations.ts';
import { isNestedObject, type RecordObserver, storedValuesOf } from '../mongoose-internals.ts';
import { hiddenNames } from '../schema-fields.ts';
import { Mark } from './marks.ts';
import { filterAfter } from './pipeline-fields.ts';
import { SchemaFilter, withoutNames } from './schema-filter.ts';

/** Filters that were made from the known models. They are thrown away when another model is defined. */
class FilterCache {
  names: Set<string> | undefined;
  readonly byCollection = new Map<string, SchemaFilter>();
  readonly bySchema = new WeakMap<Schema, SchemaFilter>();
  readonly ownNames = new WeakMap<Schema, KeyFilter>();
}

/**
 * Where each record came from, and so what it may show. The rule: a record is sent without any field whose name some
 * model hides, unless the model that it came from declares that field openly.
 *
 * A record is a document, something that a query returned, or any other object that has an `_id`. A copy such as
 * `{ ...record }` is known by the ObjectId that it shares with its original.
 */
export class Origins implements RecordObserver {
  readonly #schemas = new Map<string, Set<Schema>>();
  /** For keys that no schema declares: it leaves out every name that some model hides. */
  readonly #byName = withoutNames(() => {
    this.#cache.names ??= hiddenNames([...this.#schemas.values()].flatMap((schemas) => [...schemas]));
    return this.#cache.names;
  });
  /** For an object with an `_id` that came from no model. */
  readonly #ofUntracedRecord: KeyFilter = {
    below: (key) => (this.#byName.below(key) ? this.#ofUntracedRecord : this.droppedByName?.(key)),
  };
  #cache = new FilterCache();
  /** Told when such an object loses a field, which may have been an open one of the same name. */
  droppedByName: ((key: string) => undefined) | undefined;

  noteModel({ collection, schema }: { collection: { collectionName: string }; schema: Schema }): void {
    const schemas = this.#schemas.get(collection.collectionName) ?? new Set<Schema>();
    if (schemas.has(schema)) return;
    this.#schemas.set(collection.collectionName, schemas.add(schema));
    this.#cache = new FilterCache();
  }

  /** Notes what a query of a collection returned, or an aggregation of it. */
  noteResult(result: unknown, collection: string, pipeline: unknown[] | undefined): void {
    const read = [collection, ...joinedBy(pipeline)];
    // A collection without a model, such as the framework's own, holds whatever the app put there.
    if (!read.some((name) => this.#schemas.has(name))) return;
    const input = this.#ofCollection(collection);
    if (!pipeline) return this.#note(result, input);
    let names: Set<string> | undefined;
    const untraced = read.every((name) => this.#schemas.has(name))
      ? withoutNames(() => {
          names ??= hiddenNames(read.flatMap((name) => [...(this.#schemas.get(name) ?? [])]));
          return names;
        })
      : this.#byName;
    this.#note(result, filterAfter(pipeline, input, { untraced, collection: (name) => this.#ofCollection(name) }));
  }

  /** Notes what a document's `toObject` or `toJSON` gave. */
  noteCopy(copy: unknown, document: Document, method: 'toObject' | 'toJSON'): void {
    if (!isPlainObject(copy)) return;
    // A transform may have returned an object that is noted already. This document's filter replaces the older one.
    const stored = this.#ofStored(document);
    this.#noteRecord(copy, method === 'toJSON' ? this.#ofJson(document) : stored, stored);
    if (method === 'toObject') this.noteDocument(document);
  }

  /** Notes the document's `_id`, so that an object such as `{ _id: note._id, title }` is traced to its model. */
  noteDocument(document: Document): void {
    this.#noteId(document._id, this.#ofStored(document));
  }

  readonly choose: ReplyRules['choose'] = (object, json, outer) => {
    if (object instanceof mongoose.Document) {
      return isNestedObject(object) ? this.#withoutOwnNames(object.schema) : this.#ofJson(object);
    }
    const known = Mark.get(json);
    if (known) return known;
    const { _id } = json as { _id?: unknown };
    if (_id === undefined) return outer;
    return (typeof _id === 'object' && _id !== null && Mark.get(_id)) || this.#ofUntracedRecord;
  };

  /** Notes a filter for a value and all within it, but for what has one already. */
  #note(value: unknown, outer: KeyFilter): void {
    if (Array.isArray(value)) {
      for (const item of value) this.#note(item, outer);
    } else if (isPlainObject(value) && !Mark.get(value)) this.#noteRecord(value, outer);
  }

  /** For the result of `toJSON`, `within` is the filter of the stored fields. */
  #noteRecord(record: Record<string, unknown>, outer: KeyFilter, within?: KeyFilter): void {
    const filter = outer instanceof SchemaFilter ? outer.narrowedTo(record) : outer;
    Mark.set(record, filter);
    this.#noteId(record._id, within ?? filter);
    for (const key in record) {
      const value = record[key];
      if (typeof value !== 'object') continue;
      const inner = filter.below(key);
      // An object that a transform has added is not noted, so a record within it is judged by its own origin.
      const isStored = inner && (!within || within.below(key) === inner);
      if (isStored && inner !== EVERY_KEY) this.#note(value, inner);
    }
  }

  #noteId(id: unknown, filter: KeyFilter): void {
    if (typeof id === 'object' && id !== null && !isPlainObject(id)) Mark.set(id, filter);
  }

  #ofCollection(name: string): KeyFilter {
    const schemas = this.#schemas.get(name);
    if (!schemas) return this.#byName;
    return cached(this.#cache.byCollection, name, () => SchemaFilter.of(schemas, this.#byName));
  }

  #ofStored(document: Document): KeyFilter {
    const { schema } = document;
    const filter = cached(this.#cache.bySchema, schema, () => SchemaFilter.of([schema], this.#byName));
    return filter.narrowedTo(storedValuesOf(document));
  }

  /** A key that a schema's own transform or virtual adds is as good as declared, unless that schema hides its name. */
  #ofJson(document: Document): KeyFilter {
    const values = storedValuesOf(document);
    const [stored, added] = [this.#ofStored(document), this.#withoutOwnNames(document.schema)];
    return { below: (key) => (key in values || key in document.schema.virtuals ? stored : added).below(key) };
  }

  #withoutOwnNames(schema: Schema): KeyFilter {
    return cached(this.#cache.ownNames, schema, () => {
      const names = hiddenNames([schema]);
      return withoutNames(() => names);
    });
  }
}

function cached<Key, Value>(
  cache: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  const known = cache.get(key);
  if (known) return known;
  const made = make();
  cache.set(key, made);
  return made;
}
