/** Adds `cache` to Mongoose's queries. */
import { inspect } from 'node:util';
import { type AnyQuery, extendQueries, interceptQuery, operationOf } from '../../data/mongoose-internals.ts';
import { onceForMongoose } from '../../data/once.ts';
import { cachedCollection } from './cached-reads.ts';
import type { QueryResults } from './query-results.ts';

declare module 'mongoose' {
  interface Query<ResultType, DocType> {
    /**
     * Reuses a result, and what it populates, for up to `seconds`, or until any node writes to a collection it read.
     *
     * ```ts
     * const latest = await Article.find().sort('-created').limit(10).populate('user').cache(60);
     * ```
     */
    cache(seconds: number): this;
  }
}

/** Returns where the server that has the database puts its results. While none has, queries go to the source. */
export function queryCacheSlot(): { results?: QueryResults } {
  return onceForMongoose('query cache', () => {
    const slot: { results?: QueryResults } = {};
    extendQueries(cache, (query, run) => {
      const { results } = slot;
      const seconds = query.getOptions().cacheSeconds as number | undefined;
      if (!seconds || !results) return run();
      const restore = interceptQuery(query, (collection) =>
        cachedCollection(collection, results, seconds, () => cachePopulated(query, seconds)),
      );
      return run().finally(restore);
    });
    return slot;
  });
}

/** The seconds are kept among the query's options, which `clone` copies and `populate` can hand to its own queries. */
function cache(this: AnyQuery, seconds: number): AnyQuery {
  if (!(typeof seconds === 'number' && seconds >= 0)) {
    throw new RangeError(`cache() takes a number of seconds from 0 up, not ${inspect(seconds)}.`);
  }
  const operation = operationOf(this) ?? '';
  if (/update|replace|delete/i.test(operation)) throw new TypeError(`cache() is for reads, not ${operation}.`);
  this.getOptions().cacheSeconds = seconds;
  return this;
}

/**
 * Has the queries of `populate` cached too. This runs after the query's hooks, which may add paths. It changes copies
 * of the paths' options, because the caller may use those again.
 */
function cachePopulated(query: AnyQuery, cacheSeconds: number): void {
  const own = query.mongooseOptions() as { populate?: Record<string, { options?: object }> };
  if (!own.populate) return;
  const marked = Object.entries(own.populate).map(([path, given]) => {
    const options = { cacheSeconds, ...given.options };
    return [path, Object.assign(Object.create(Object.getPrototypeOf(given)), given, { options })];
  });
  own.populate = Object.fromEntries(marked);
}
