import type { mongo } from 'mongoose';
import type { Filter } from './options.ts';

/**
 * Runs a pipeline on a document that is not stored, so that the database's own rules decide how values compare,
 * the collection's collation included. Gives the first result.
 */
export async function evaluate(
  collection: mongo.Collection,
  document: unknown,
  stages: Filter[],
  { collation, session }: mongo.CommandOperationOptions,
): Promise<Filter | undefined> {
  const pipeline = [
    // `$facet` gives one document even where it gets none. `$documents` would not know the collection's collation.
    { $match: { _id: { $in: [] } } },
    { $facet: { none: [{ $limit: 1 }] } },
    { $replaceRoot: { newRoot: { $literal: document } } },
    ...stages,
    { $limit: 1 },
  ];
  const cursor = await collection.aggregate(pipeline, { collation, session });
  return (await cursor.toArray())[0];
}
