/**
 * What a resource needs of Mongoose and has no public way to get. A model's hooks cannot be added to once it is
 * compiled, so these stand between one query or one record and its collection, where every hook has had its say.
 */
import type { Document, mongo } from 'mongoose';
import type { Filter } from './options.ts';
import { isWithin } from './paths.ts';

export type Collection = mongo.Collection;
export type Update = Record<string, Filter | undefined>;

export interface Writer {
  insertOne(document: Filter, options: mongo.InsertOneOptions): Promise<unknown>;
  updateOne(where: Filter, update: Update, options: mongo.UpdateOptions): Promise<{ matchedCount?: number }>;
}

/** Has `find` answer a query, with stored documents. It gets the filter as Mongoose has cast it. */
export function interceptFind(
  query: object,
  find: (collection: Collection, filter: Filter, options: mongo.FindOptions) => Promise<unknown[]>,
): void {
  const inside = query as { mongooseCollection: Collection };
  const collection = inside.mongooseCollection;
  const value = (filter: Filter, options: mongo.FindOptions) => ({ toArray: () => find(collection, filter, options) });
  inside.mongooseCollection = Object.create(collection, { find: { value } });
}

/** Sends the next save of a record through the writer that `wrap` makes. Later saves, as by a hook, go straight. */
export function interceptSave(record: Document, wrap: (writer: Writer) => Writer): () => void {
  const key = collectionKey(record);
  const collection = Reflect.get(record, key) as Writer;
  const writer = wrap(collection);
  const release = (): void => void Reflect.deleteProperty(record, key);
  const done = <Result>(result: Result): Result => {
    release();
    return result;
  };
  const value: Writer = {
    insertOne: (...values) => writer.insertOne(...values).then(done),
    updateOne: (...values) => writer.updateOne(...values).then(done),
  };
  Object.defineProperty(record, key, { value, configurable: true });
  return release;
}

let knownKey: symbol | undefined;

function collectionKey(record: Document): symbol {
  for (let owner: object | null = record; owner && !knownKey; owner = Object.getPrototypeOf(owner)) {
    knownKey = Object.getOwnPropertySymbols(owner).find((key) => key.description === 'mongoose#Model#collection');
  }
  if (!knownKey)
    throw new Error('This version of Mongoose saves in a way that resources cannot check. Upgrade Sparkgap.');
  return knownKey;
}

/** Sets a path of a record or a subdocument without calling its setters. */
export function setWithoutSetters(document: Document, path: string, value: unknown): void {
  (document as unknown as { $__setValue(path: string, value: unknown): void }).$__setValue(path, value);
  document.markModified(path);
}

/** Whether a path of a record or a subdocument, or any path below it, has been populated. */
export function hasPopulated(document: Document, path: string): boolean {
  const { populated = {} } = (document as unknown as { $__: { populated?: object } }).$__;
  return Object.keys(populated).some((each) => isWithin(each, path));
}
