/** Reads one page of a list through the model, so that its hooks and plugins apply. */
import { randomUUID } from 'node:crypto';
import mongoose, { type Document, type mongo } from 'mongoose';
import { interceptQuery } from '../../data/mongoose-internals.ts';
import { isRecord } from '../../protocol/inspect.ts';
import { replyJson } from '../../protocol/values.ts';
import { type Position, writeCursor } from './cursor.ts';
import type { Listing } from './listing.ts';
import type { AnyModel, Filter } from './options.ts';
import { sortValuesAt } from './order.ts';
import { isTooLong, Pager } from './pager.ts';
import { valueAt } from './paths.ts';

export async function readPage(
  model: AnyModel,
  conditions: Filter[],
  listing: Listing,
): Promise<{ items: Document[]; next: string | null }> {
  const { items, next } = await runQuery(model, conditions, listing);
  if (next !== undefined || items.length === 0) return { items, next: next ?? null };

  // A cache has answered, so the page's end must be found from its items. Failing that, the page is read afresh.
  const after = await positionOf(model, items.at(-1), listing.field);
  if (!after) {
    const fresh = await runQuery(model, conditions, listing, randomUUID());
    return { items: fresh.items, next: fresh.next ?? null };
  }
  const following = await runQuery(model, conditions, { ...listing, after });
  return { items, next: following.items.length > 0 ? writeCursor(listing.sort, after) : null };
}

/**
 * `next` is undefined where the query never reached the collection. Mongoose would cast a cursor's conditions, so they
 * are added below it, and `label` stands for them in the filter, by which a cache tells one query from another.
 */
async function runQuery(
  model: AnyModel,
  conditions: Filter[],
  listing: Listing,
  label = listing.after && writeCursor(listing.sort, listing.after),
): Promise<{ items: Document[]; next: string | null | undefined }> {
  const { field, direction, limit } = listing;
  const query = model.find({ $and: conditions, ...(label && { $comment: label }) });
  let next: string | null | undefined;
  interceptFind(query, async (collection, { $comment: _label, ...filter }, options) => {
    const { rows, cursor } = await new Pager(collection, filter, options, listing, model.schema).read();
    next = cursor ? writeCursor(listing.sort, cursor) : null;
    return rows;
  });
  const found = await query.sort({ [field]: direction, _id: direction }).limit(limit);
  // A hook may change the list, which must not be the one that a cache keeps.
  return { items: [...found], next };
}

/** Has `find` answer a query with stored documents. It gets the filter as Mongoose has cast it. */
function interceptFind(
  query: object,
  find: (collection: mongo.Collection, filter: Filter, options: mongo.FindOptions) => Promise<unknown[]>,
): void {
  interceptQuery(query, (collection) => {
    const value = (filter: Filter, options: mongo.FindOptions) => ({
      toArray: () => find(collection, filter, options),
    });
    return Object.create(collection, { find: { value } });
  });
}

/**
 * The position of a cached item. Undefined if its sort value is not the stored one, or a cursor needs more than that.
 */
async function positionOf(model: AnyModel, item: unknown, field: string): Promise<Position | undefined> {
  if (!isRecord(item)) return undefined;
  const keys = field.split('.');
  const isDocument = item instanceof mongoose.Document;
  const shown: unknown = isDocument ? item.get(field, null, { getters: false }) : valueAt(item, keys);
  const { _id } = item;
  if (shown === undefined || _id === undefined) return undefined;
  const id: unknown = model.schema.path('_id').instance === 'ObjectId' ? asObjectId(_id) : _id;
  if (typeof id === 'string' && model.schema.get('collation')) return undefined;
  const collection = model.collection as unknown as mongo.Collection;
  const row = await collection.findOne({ _id: { $eq: id as never } }, { projection: { [field]: 1 } });
  const [value, ...more] = sortValuesAt(row, keys);
  const isSame = row && more.length === 0 && !isTooLong(value) && replyJson(value) === replyJson(shown);
  return isSame ? { value, id: row._id } : undefined;
}

/** A cache that keeps JSON has made text of an id. */
function asObjectId(id: unknown): unknown {
  return typeof id === 'string' && mongoose.isObjectIdOrHexString(id) ? new mongoose.Types.ObjectId(id) : id;
}
