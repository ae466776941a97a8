/** Adds `cache` to Mongoose's queries. */
import { inspect } from 'node:util';
import mongoose, { type Collection } from 'mongoose';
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

/** The parts of a query that this file uses. */
interface Inside {
  op?: string;
  /** Here the mark survives `clone`, and can be handed to the queries of a populate. */
  options: { cacheSeconds?: number };
  mongooseCollection: Collection;
  _mongooseOptions: { populate?: Record<string, { options?: object }> };
  cache(this: Inside, seconds: number): Inside;
  exec(this: Inside, ...values: unknown[]): Promise<unknown>;
}

/** Returns where the server that has the database puts its results. While none has, queries go to the source. */
export function queryCacheSlot(): { results?: QueryResults } {
  return onceForMongoose('query cache', () => {
    const slot: { results?: QueryResults } = {};
    const prototype = mongoose.Query.prototype as unknown as Inside;
    const { exec } = prototype;
    prototype.cache = function (seconds) {
      if (!(typeof seconds === 'number' && seconds >= 0)) {
        throw new RangeError(`cache() takes a number of seconds from 0 up, not ${inspect(seconds)}.`);
      }
      if (/update|replace|delete/i.test(this.op ?? '')) throw new TypeError(`cache() is for reads, not ${this.op}.`);
      this.options.cacheSeconds = seconds;
      return this;
    };
    prototype.exec = function (...values) {
      const seconds = this.options.cacheSeconds;
      if (!seconds || !slot.results) return exec.apply(this, values);
      const collection = this.mongooseCollection;
      this.mongooseCollection = cachedCollection(collection, slot.results, seconds, () => markPopulated(this, seconds));
      return exec.apply(this, values).finally(() => {
        this.mongooseCollection = collection;
      });
    };
    return slot;
  });
}

/** After the query's hooks, which may add paths, and on copies, because the caller may use its options again. */
function markPopulated({ _mongooseOptions: own }: Inside, cacheSeconds: number): void {
  if (!own.populate) return;
  const marked = Object.entries(own.populate).map(([path, given]) => {
    const options = { cacheSeconds, ...given.options };
    return [path, Object.assign(Object.create(Object.getPrototypeOf(given)), given, { options })];
  });
  own.populate = Object.fromEntries(marked);
}
