/** The writes that can take the direct path, each with the command and the result that the driver would make. */
import mongoose from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Collection } from '../changes/tap.ts';
import type { DirectPath } from '../embedded/types.ts';
import { encodeCommand, type Fields, hasPlainBson, isFlag, isSort, type Understood, understood } from './arguments.ts';

const { BSON, MongoServerError } = mongoose.mongo;

type Reply = mongoose.mongo.Document;

interface Write {
  command: Fields;
  result(reply: Reply): unknown;
}

/** Gives undefined if the arguments are not ordinary. */
type Method = (collection: string, values: unknown[]) => Write | undefined;

const UPDATE_OPTIONS: Understood = { upsert: isFlag, arrayFilters: Array.isArray, collation: isPlainObject };
const DELETE_OPTIONS: Understood = { collation: isPlainObject };
const FIND_OPTIONS: Understood = { sort: isSort, projection: isPlainObject, includeResultMetadata: isFlag };
const FIND_AND_DELETE_OPTIONS: Understood = { ...FIND_OPTIONS, ...DELETE_OPTIONS };
const FIND_AND_UPDATE_OPTIONS: Understood = {
  ...FIND_OPTIONS,
  ...UPDATE_OPTIONS,
  returnDocument: (value) => value === 'before' || value === 'after',
};

const hasOperators = (update: unknown): boolean => isPlainObject(update) && Object.keys(update)[0]?.[0] === '$';

const insertOne: Method = (insert, [document, options]) => {
  // Where a missing id comes from depends on the client's options.
  const insertedId = isPlainObject(document) ? document._id : undefined;
  if (insertedId === undefined || insertedId === null || !understood(options, {})) return undefined;
  return { command: { insert, documents: [document] }, result: () => ({ acknowledged: true, insertedId }) };
};

const updating =
  (multi: boolean): Method =>
  (update, [q, u, given]) => {
    const options = understood(given, UPDATE_OPTIONS);
    if (!options || !isPlainObject(q) || !hasOperators(u)) return undefined;
    const result = ({ n, nModified, upserted }: Reply): unknown => ({
      acknowledged: true,
      modifiedCount: nModified,
      upsertedId: upserted ? upserted[0]._id : null,
      upsertedCount: upserted ? 1 : 0,
      matchedCount: upserted ? 0 : n,
    });
    return { command: { update, updates: [{ q, u, multi, ...options }] }, result };
  };

const deleting =
  (limit: number): Method =>
  (collection, [q = {}, given]) => {
    const options = understood(given, DELETE_OPTIONS);
    if (!options || !isPlainObject(q)) return undefined;
    const command = { delete: collection, deletes: [{ q, limit, ...options }] };
    return { command, result: ({ n }) => ({ acknowledged: true, deletedCount: n }) };
  };

function findAndModify(collection: string, query: unknown, action: Fields, options?: Fields): Write | undefined {
  if (!options || !isPlainObject(query)) return undefined;
  const { projection: fields = {}, returnDocument, includeResultMetadata, ...others } = options;
  return {
    command: { findAndModify: collection, query, ...action, fields, new: returnDocument === 'after', ...others },
    result: (reply) => (includeResultMetadata ? reply : reply.value),
  };
}

const METHODS: Readonly<Record<string, Method>> = {
  insertOne,
  updateOne: updating(false),
  updateMany: updating(true),
  deleteOne: deleting(1),
  deleteMany: deleting(0),
  findOneAndUpdate: (collection, [query, update, options]) =>
    hasOperators(update)
      ? findAndModify(collection, query, { update }, understood(options, FIND_AND_UPDATE_OPTIONS))
      : undefined,
  findOneAndDelete: (collection, [query, options]) =>
    findAndModify(collection, query, { remove: true }, understood(options, FIND_AND_DELETE_OPTIONS)),
};

/** Undefined if the call is not an ordinary write. */
export function writeDirectly(
  direct: DirectPath,
  collection: Collection,
  name: string,
  values: unknown[],
): Promise<unknown> | undefined {
  const write = METHODS[name]?.(collection.collectionName, values);
  if (!write || collection.writeConcern || collection.readConcern || !hasPlainBson(collection)) return undefined;
  write.command.$db = collection.dbName;
  const command = encodeCommand(write.command);
  if (!command) return undefined;
  return direct.write(command).then((bytes) => {
    const reply = BSON.deserialize(bytes);
    if (!reply.ok || reply.writeErrors) throw new MongoServerError(reply.writeErrors?.[0] ?? reply);
    return write.result(reply);
  });
}
