import type { mongo } from 'mongoose';
import { decode, type Fields } from './values.ts';

/** Read raw, as a validator or a view's pipeline depends on its types and its order. */
export async function optionsOf(db: mongo.Db, name: string): Promise<Fields> {
  const [raw] = await db.listCollections({ name }, { nameOnly: false, raw: true }).toArray();
  return (decode(raw).get('options') as Fields | undefined) ?? new Map();
}

/** A collection's listed indexes, as `createIndexes` takes them. */
export function toBuild(indexes: Fields[]): Fields[] {
  // The first two come with the collection, and the two fields are the server's own to fill in.
  return indexes
    .filter((index) => index.get('name') !== '_id_' && !index.has('clustered'))
    .map((index) => new Map([...index].filter(([key]) => key !== 'v' && key !== 'ns')));
}
