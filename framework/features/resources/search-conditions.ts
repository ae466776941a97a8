/** The parts of a scope that the database can match only against stored records, so no write can be judged by them. */
import type { Schema } from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Filter } from './options.ts';

export interface Search {
  operator: string;
  /** The paths that it looks at. Undefined where it may look at any. */
  paths: string[] | undefined;
}

/** Splits a filter into its `$text`, `$where` and `$near` conditions, and a filter of the rest. */
export function splitSearches(filter: Filter, schema: Schema): { searches: Search[]; rest: Filter } {
  const searches: Search[] = [];
  const rest: Filter[] = [];
  for (const condition of conditionsOf(filter)) {
    const found = searchesIn(condition, schema);
    if (found.length === 0) rest.push(condition);
    searches.push(...found);
  }
  return { searches, rest: rest.length > 0 ? { $and: rest } : {} };
}

function conditionsOf(filter: Filter): Filter[] {
  return Object.entries(filter).flatMap(([key, value]): Filter[] =>
    key === '$and' ? (value as Filter[]).flatMap(conditionsOf) : [{ [key]: value }],
  );
}

function searchesIn(filter: Filter, schema: Schema): Search[] {
  return Object.entries(filter).flatMap(([key, value]): Search[] => {
    if (key === '$where') return [{ operator: key, paths: undefined }];
    if (key === '$text') return [{ operator: key, paths: textPaths(schema) }];
    if (['$and', '$or', '$nor'].includes(key)) {
      // The other branches decide together with the search, so any field may matter.
      const inner = (value as Filter[]).flatMap((part) => searchesIn(part, schema));
      return inner.map(({ operator }) => ({ operator, paths: undefined }));
    }
    const operator = ['$near', '$nearSphere'].find((name) => isPlainObject(value) && name in value);
    return operator ? [{ operator, paths: [key] }] : [];
  });
}

function textPaths(schema: Schema): string[] | undefined {
  const [keys, options] = schema.indexes().find(([each]) => Object.values(each).includes('text')) ?? [];
  if (!keys || '$**' in keys) return undefined;
  return [...Object.keys(keys), ...Object.keys(options?.weights ?? {}), options?.language_override ?? 'language'];
}
