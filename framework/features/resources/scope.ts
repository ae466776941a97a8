/** Keeps a write inside a resource's scope, by judging what would be stored before anything is. */
import mongoose, { type mongo } from 'mongoose';
import { decode, encode } from '../../data/embedded/bson/codec.ts';
import type { Doc, Value } from '../../data/embedded/bson/values.ts';
import { newScope } from '../../data/embedded/query/scope.ts';
import { compileUpdate } from '../../data/embedded/query/update.ts';
import { conflict } from '../../data/errors.ts';
import type { Update, Writer } from '../../data/mongoose-internals.ts';
import { RequestError } from '../../protocol/errors.ts';
import { evaluate } from './evaluate.ts';
import type { AnyModel, Filter } from './options.ts';
import { only, topOf } from './paths.ts';
import { splitSearches } from './search-conditions.ts';
import { MAX_ATTEMPTS } from './versions.ts';

const { BSON, ObjectId } = mongoose.mongo;

export function withinScope(model: AnyModel, scope: Filter, writer: Writer): Writer {
  if (Object.keys(scope).length === 0) return writer;
  const collection = model.collection as unknown as mongo.Collection;
  const collation = model.schema.get('collation') as mongo.CollationOptions | undefined;
  const query = model.find({ $and: [scope] });
  model.translateAliases(query.getFilter());
  const { searches, rest: filter } = splitSearches(query.cast(model) as Filter, model.schema);
  const fields = fieldsIn(filter);
  const matters = (path: string): boolean => fields?.includes(topOf(path)) ?? true;

  const demandInside = async (result: unknown, session: mongo.ClientSession | undefined): Promise<void> => {
    const stages = [{ $match: filter }, { $project: { _id: 1 } }];
    if (await evaluate(collection, result, stages, { collation, session })) return;
    throw new RequestError('forbidden', `That would put the ${model.modelName} outside of what you have access to`);
  };

  /** The record matched the searches when it was loaded, and still does if the write leaves their fields alone. */
  const demandUnsearched = (isWritten: (field: string) => boolean): void => {
    const search = searches.find(({ paths }) => paths?.map(topOf).some(isWritten) ?? true);
    if (!search) return;
    const why = `this write cannot be checked against a scope with ${search.operator}`;
    throw new RequestError('forbidden', `The ${model.modelName} was not saved: ${why}`);
  };

  return {
    async insertOne(document, options) {
      demandUnsearched(() => true);
      if (!plainlyMatches(document, filter)) await demandInside(only(document, matters), options.session);
      return writer.insertOne(document, options);
    },

    /**
     * Two updates may each be inside the scope and together outside it. So the write is made only if the scope's
     * fields are still as they were when it was judged, and is otherwise judged again.
     */
    async updateOne(where, update, options) {
      const written = Object.values(update).flatMap((paths = {}) => Object.keys(paths).map(topOf));
      demandUnsearched((field) => written.includes(field));
      const relevant = Object.entries(update)
        .map(([operator, paths = {}]) => [operator, only(paths, matters)] as const)
        .filter(([, paths]) => Object.keys(paths).length > 0);
      // An update that leaves the scope's fields alone only needs the scope in its condition. That does not work under
      // a schema's collation, which a save ignores.
      if (relevant.length === 0 && !collation) return writer.updateOne({ $and: [where, filter] }, update, options);
      const { session } = options;
      const projection = fields && Object.fromEntries(['_id', ...fields].map((field) => [field, 1]));
      const reading = { projection, collation, session, raw: true, readPreference: 'primary' } as const;
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const bytes = await collection.findOne({ $and: [where, filter] }, reading);
        if (!bytes) return { matchedCount: 0 };
        const stored = decode(Buffer.from(bytes as unknown as Uint8Array));
        if (relevant.length > 0) await demandInside(forDriver(updated(stored, Object.fromEntries(relevant))), session);
        const result = await writer.updateOne({ $and: [where, ...unchanged(stored, fields)] }, update, options);
        if (result.matchedCount !== 0) return result;
      }
      throw conflict();
    },
  };
}

/** The top-level fields that a filter looks at. Undefined where it may look at any, as `$expr` does. */
function fieldsIn(filter: Filter): string[] | undefined {
  const parts = Object.entries(filter).map(([key, value]) => {
    if (['$and', '$or', '$nor'].includes(key)) return (value as Filter[]).map(fieldsIn);
    return [key.startsWith('$') ? undefined : [topOf(key)]];
  });
  const fields = parts.flat(2);
  return fields.includes(undefined) ? undefined : [...new Set(fields as string[])];
}

/** True where the filter only asks for values that the document has exactly, which spares most creates a query. */
function plainlyMatches(document: Filter, filter: Filter): boolean {
  return Object.entries(filter).every(([key, wanted]) => {
    if (key === '$and') return (wanted as Filter[]).every((part) => plainlyMatches(document, part));
    const value = document[key];
    if (value === undefined || key.includes('.')) return false;
    if (value instanceof ObjectId) return wanted instanceof ObjectId && value.equals(wanted);
    return typeof value !== 'object' && value === wanted;
  });
}

/** What update operators make of a document. The embedded database's code works that out, whichever one is in use. */
function updated(stored: Doc, update: Update): Doc {
  const operators = decode(Buffer.from(BSON.serialize(update)));
  return compileUpdate(operators, new Map(), [], newScope()).apply(stored);
}

/** The conditions under which the fields of a document, or all of it, are exactly as given. */
function unchanged(stored: Doc, fields: string[] | undefined): Filter[] {
  const same = (path: string, value: Value): Filter => ({ $expr: { $eq: [path, { $literal: forDriver(value) }] } });
  if (!fields) return [same('$$ROOT', stored)];
  return fields.map((field) => {
    const value = stored.get(field);
    return value === undefined ? { [field]: { $exists: false } } : same(`$${field}`, value);
  });
}

/** Objects stay Maps: a plain object would put numeric keys first, and then differ from the stored one. */
function forDriver(value: Value): unknown {
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [key, forDriver(item)]));
  if (Array.isArray(value)) return value.map(forDriver);
  return BSON.deserialize(encode(new Map([['value', value]])), { promoteValues: false, bsonRegExp: true }).value;
}
