/** Copies that share nothing which can be changed. */
import mongoose, { type Document } from 'mongoose';
import { isPlainObject } from '../protocol/inspect.ts';
import {
  appFieldsOf,
  copyPopulation,
  emptyCopyOf,
  isNestedObject,
  loadValues,
  storedValuesOf,
} from './mongoose-internals.ts';

type Fields = Record<string, unknown>;
type Seen = Map<object, unknown>;

const { Subdocument } = mongoose.Types;

export const isDocument = (value: unknown): value is Document => value instanceof mongoose.Document;

/** Copies plain objects, lists, Maps, Sets, Dates, Buffers and documents. An instance of any other class is shared. */
export function deepCopy<Value>(value: Value, seen: Seen = new Map()): Value {
  return copyWith(value, seen, (inner) => deepCopy(inner, seen)) as Value;
}

/** Copies an object's own fields onto another. */
export function copyFields<Target extends object>(from: object, to: Target, seen: Seen = new Map()): Target {
  seen.set(from, to);
  for (const [key, value] of Object.entries(from)) (to as Fields)[key] = deepCopy(value, seen);
  return to;
}

function copyWith(value: unknown, seen: Seen, copyInner: (inner: unknown) => unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return seen.get(value);
  if (value instanceof Date) return new Date(value);
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (value instanceof Set) return new Set(value);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [key, copyInner(item)]));
  if (Array.isArray(value)) return Array.from(value, copyInner);
  if (isDocument(value))
    return value instanceof Subdocument || isNestedObject(value) ? value : copyDocument(value, seen);
  if (!isPlainObject(value)) return value;
  const copy: Fields = {};
  seen.set(value, copy);
  for (const [key, item] of Object.entries(value)) copy[key] = copyInner(item);
  return copy;
}

/**
 * Loads a new document from the values of the old, as a query would but without its hooks, which have run on them once.
 * Mongoose's own `$clone` turns populated lists back into ids, and spoils Buffers and the subdocuments of a Map.
 */
function copyDocument(document: Document, seen: Seen): Document {
  const copy = emptyCopyOf(document);
  seen.set(document, copy);
  const raw = (value: unknown): unknown => {
    if (value instanceof Subdocument) return raw(storedValuesOf(value));
    if (value instanceof Map) return Object.fromEntries(Array.from(value, ([key, item]) => [key, raw(item)]));
    // `toObject` gives a BSON Binary, which keeps the buffer's subtype.
    if (value instanceof mongoose.Types.Buffer || (Buffer.isBuffer(value) && 'toBSON' in value))
      return (value as mongoose.Types.Buffer).toObject();
    return copyWith(value, seen, raw);
  };
  copyState(document, copy, seen);
  loadValues(copy, raw(storedValuesOf(document)) as Fields);
  const subdocuments = copy.$getAllSubdocs();
  for (const [index, each] of document.$getAllSubdocs().entries()) {
    const twin = subdocuments[index];
    if (!twin) continue;
    copyState(each, twin, seen);
    copyFields(appFieldsOf(each), twin, seen);
  }
  copy.isNew = document.isNew;
  for (const path of document.directModifiedPaths()) copy.markModified(path);
  return copyFields(appFieldsOf(document), copy, seen);
}

function copyState(from: Document, to: Document, seen: Seen): void {
  copyPopulation(from, to, (ids) => deepCopy(ids, seen));
  to.$locals = deepCopy(from.$locals, seen);
}
