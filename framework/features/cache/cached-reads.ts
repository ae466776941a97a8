/** What is cached is the driver's answer, as BSON. Casting, hooks, hydration and hiding all run as they always do. */
import { createHash } from 'node:crypto';
import mongoose, { type Collection } from 'mongoose';
import { driverTap } from '../../data/changes/driver-tap.ts';
import { hidesIds } from '../../data/changes/operations.ts';
import { runContext } from '../../data/changes/run-context.ts';
import { driverCollectionOf } from '../../data/mongoose-internals.ts';
import type { QueryResults } from './query-results.ts';

type Options = Record<string, unknown>;
type Method = 'find' | 'findOne' | 'countDocuments' | 'estimatedDocumentCount' | 'distinct';

const { BSON } = mongoose.mongo;
const MAX_RESULT_BYTES = 8 * 1024 * 1024;
/** A session has a view of its own, and the rest do not give plain documents. */
const UNCACHED = ['session', 'explain', 'tailable', 'raw', 'fieldsAsRaw'];

interface Call {
  method: Method;
  /** The arguments before the options. The filter is the last. */
  values: unknown[];
  options: Options;
}

/** Stands in for the collection of one query. `reading` is called before each read. */
export function cachedCollection(
  collection: Collection,
  results: QueryResults,
  seconds: number,
  reading: () => void,
): Collection {
  const methods = collection as unknown as Record<Method, (...values: unknown[]) => unknown>;
  const cached =
    (method: Method) =>
    (...values: unknown[]): unknown => {
      const { cacheSeconds: _, ...options } = values.pop() as Options;
      if (UNCACHED.some((name) => options[name])) return methods[method](...values, options);
      reading();
      const result = (): Promise<unknown> => read(collection, { method, values, options }, results, seconds);
      return method === 'find' ? { toArray: result } : result();
    };
  const names: Method[] = ['find', 'findOne', 'countDocuments', 'estimatedDocumentCount', 'distinct'];
  return Object.assign(Object.create(collection), Object.fromEntries(names.map((name) => [name, cached(name)])));
}

async function read(collection: Collection, call: Call, results: QueryResults, seconds: number): Promise<unknown> {
  const native = driverCollectionOf(collection);
  if (!native || !results.isUsable) return fromSource(collection, call);
  const { method, values, options } = call;
  const bson = { ...native.bsonOptions, ...options };
  const asked = encode([collection.conn.id, native.namespace, call], bson.ignoreUndefined);
  if (!asked) return fromSource(collection, call);
  const key = createHash('sha256').update(asked).digest('base64');

  const stored = results.get(key, seconds);
  if (!stored) {
    // A secondary may not have the write that caused this miss, and no later invalidation would put that right.
    const fresh = fromSource(collection, { ...call, options: { ...options, readPreference: 'primary' } });
    // This runs before Mongoose gets the documents, which it changes.
    const bytes = fresh.then(encode, () => undefined);
    results.set(key, native.namespace, bytes);
    return fresh;
  }

  const answered = driverTap().noteRead(native, values.at(-1), options);
  // The query that fills the cache may be another caller's, but what it reads has just been noted.
  const bytes = (await runContext().callDriver(async () => stored)) as Uint8Array | undefined;
  if (!bytes) return fromSource(collection, call);
  // From a copy, because binary values are views of the bytes.
  const { value } = BSON.deserialize(Buffer.from(bytes), bson);
  answered(method.startsWith('find') && !hidesIds(options) ? [value ?? []].flat() : undefined);
  if (method.startsWith('find')) driverTap().emit('found', value, native, undefined);
  return value;
}

async function fromSource(collection: Collection, { method, values, options }: Call): Promise<unknown> {
  const methods = collection as unknown as Record<Method, (...values: unknown[]) => unknown>;
  const result = await methods[method](...values, options);
  return method === 'find' ? (result as mongoose.mongo.FindCursor).toArray() : result;
}

/** Undefined for what is too large or is not BSON, which is left to the driver. */
function encode(value: unknown, ignoreUndefined = false): Uint8Array | undefined {
  const options = { ignoreUndefined, serializeFunctions: true };
  try {
    const isSmall = BSON.calculateObjectSize({ value }, options) <= MAX_RESULT_BYTES;
    return isSmall ? BSON.serialize({ value }, options) : undefined;
  } catch {
    return undefined;
  }
}
