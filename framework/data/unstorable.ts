import mongoose from 'mongoose';
import { invalidInput, RequestError } from '../protocol/errors.ts';
import { isPlainObject, isRecord } from '../protocol/inspect.ts';

/** MongoDB's documented limit, in which the document itself is the first level. */
const MAX_LEVELS = 100;
/** BSON takes an object with `_bsontype` for one of its own values. Mongoose takes one with `$__` for a document. */
const RESERVED_KEYS = new Set(['_bsontype', '$__']);
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Why no stored object can have this key, if none can. */
function keyProblem(key: string): string | undefined {
  if (key.includes('\0')) return 'cannot have a key with a NUL character';
  if (LONE_SURROGATE.test(key)) return 'cannot have a key that is not valid Unicode';
  return RESERVED_KEYS.has(key) ? `cannot have a key named "${key}"` : undefined;
}

/** To copy an object, Mongoose reads the name of its `constructor`, or else its text. `{ toString: 1 }` has neither. */
function hasName(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || Reflect.get(value, 'name')) return true;
  try {
    return typeof value.toString() === 'string';
  } catch {
    return false;
  }
}

/** Why the database cannot store a field's JSON value as it is, if it cannot. `level` is that of the field's parent. */
export function storageProblem(value: unknown, level = 1): string | undefined {
  const isList = Array.isArray(value);
  if (!isList && !isPlainObject(value)) return undefined;
  if (level >= MAX_LEVELS) return `is nested more than ${MAX_LEVELS} levels deep`;
  for (const key of isList ? [] : Object.keys(value)) {
    const problem = keyProblem(key);
    if (problem) return problem;
  }
  if (!hasName(value.constructor)) return 'cannot have that value under a key named "constructor"';
  for (const child of Object.values(value)) {
    const problem = storageProblem(child, level + 1);
    if (problem) return problem;
  }
  return undefined;
}

/** The server's code for a document that is nested too deep. */
const OVERFLOW = 15;
/** How Mongoose fails on a `constructor` that has no name. */
const NAMELESS = /^(fn\.toString is not a function|Cannot convert object to primitive value)/;

/**
 * The 400 for a write that Mongoose, BSON or the database refused because of what a request's data held. Their errors
 * do not name the field, so it is looked for in the data.
 */
export function translateStorageError(error: unknown, data: unknown): RequestError | undefined {
  const { BSON, MongoServerError } = mongoose.mongo;
  const isTooDeep = error instanceof MongoServerError && error.code === OVERFLOW;
  const isNameless = error instanceof TypeError && NAMELESS.test(error.message);
  if (!isTooDeep && !isNameless && !BSON.BSONError.isBSONError(error)) return undefined;
  for (const [field, value] of Object.entries(isRecord(data) ? data : {})) {
    const problem = storageProblem(value);
    if (problem) return invalidInput({ [field]: `${field} ${problem}` });
  }
  // No field is at fault, so the bad key is at the data's top level, or the app has made it from a text in the data.
  const isBadKey = /must not contain null bytes/.test((error as Error).message);
  return isBadKey || storageProblem(data)
    ? new RequestError('invalid_input', 'That has a key that cannot be stored')
    : undefined;
}
