/** The text of a list's `next`. It holds values as they are stored, whatever a model's getters and defaults show. */
import mongoose from 'mongoose';
import type { FieldType } from '../../data/mongoose-internals.ts';
import { typeAt } from '../../data/schema-fields.ts';
import { storageProblem } from '../../data/unstorable.ts';
import { invalidInput } from '../../protocol/errors.ts';
import type { AnyModel } from './options.ts';
import { orderKindOf } from './order.ts';
import { checkScalar, isScalar } from './values.ts';

const { BSON } = mongoose.mongo;

/** Marks a cursor that is BSON. One without it is JSON: the sort, the value and the id. */
const BSON_MARK = 'b';
export const MAX_SEEN = 100;

export interface Position {
  value: unknown;
  id: unknown;
  /** Set where a collation makes other ids tie with `id`. These have been shown, and the others are still to come. */
  seen?: string[];
}

/**
 * Stands for a value that cannot be sent: the rows on both sides of the page's end, each with a digest to tell if it
 * moved.
 */
export interface Anchors {
  anchors: { id: unknown; digest: string; seen?: string[] }[];
}

export type Cursor = Position | Anchors;

export function writeCursor(sort: string, cursor: Cursor): string {
  return BSON_MARK + Buffer.from(BSON.serialize({ sort, ...cursor })).toString('base64url');
}

export function readCursor(text: unknown, sort: string, field: string, model: AnyModel): Cursor {
  try {
    if (typeof text === 'string') {
      const cursor = text.startsWith(BSON_MARK) ? fromBson(text, sort) : fromJson(text, sort, field, model);
      if (cursor) return cursor;
    }
  } catch {
    // Refused below.
  }
  throw invalidInput({ after: 'That is not the "next" of a list with this sort' });
}

function fromBson(text: string, sort: string): Cursor | undefined {
  const bytes = Buffer.from(text.slice(BSON_MARK.length), 'base64url');
  const { sort: madeFor, anchors, value, id, seen } = BSON.deserialize(bytes, { bsonRegExp: true });
  if (madeFor !== sort) return undefined;
  if (anchors === undefined) return isComparable(value) && isPlace({ id, seen }) ? { value, id, seen } : undefined;
  return Array.isArray(anchors) && anchors.length === 2 && anchors.every(isPlace) ? { anchors } : undefined;
}

function isPlace({ id, seen = [] }: { id: unknown; seen?: unknown }): boolean {
  const isList = Array.isArray(seen) && seen.length <= MAX_SEEN;
  return isComparable(id) && isList && seen.every((each) => typeof each === 'string' && each.length <= 1000);
}

const isComparable = (value: unknown): boolean => orderKindOf(value) !== undefined && !storageProblem(value);

function fromJson(text: string, sort: string, field: string, model: AnyModel): Position | undefined {
  const [madeFor, value, id] = JSON.parse(Buffer.from(text, 'base64url').toString());
  if (madeFor !== sort || !isScalar(value) || !isScalar(id) || id === null) return undefined;
  const stored = (path: string, shown: unknown): unknown => {
    checkScalar(typeAt(model.schema, path) as FieldType, shown, path);
    return model.find().cast(model, { [path]: shown })[path] ?? null;
  };
  return { value: stored(field, value), id: stored('_id', id) };
}
