import type { EventEmitter } from 'node:events';
import type mongoose from 'mongoose';
import type { Change } from './change.ts';
import type { Equalities } from './keys.ts';
import type { WritesUnderWay } from './writes-under-way.ts';

export type Collection = mongoose.mongo.Collection;
export type Options = { collation?: unknown; session?: mongoose.mongo.ClientSession } | undefined;

/** One query that a watched run made. */
export interface Read {
  readonly collection: Collection;
  readonly equalities: Equalities;
  /**
   * The ids of the documents returned, where no other document can have affected the result. A count,
   * an aggregation or a query that skips has none, and nor has a query that is still under way.
   */
  ids?: string[];
}

/** Call when a query has answered: with its documents if those are its whole result, and else with none. */
export type Answered = (whole?: unknown[]) => void;

export interface TapEvents {
  change: [Change];
  /** A query returned a record or a list of them. `pipeline` is that of an aggregation. */
  found: [result: unknown, collection: Collection, pipeline: unknown[] | undefined];
  /** This process has created a collection or an index. */
  defined: [namespace: string];
}

/**
 * May answer a call of a collection's method in the driver's place, and gives undefined if it will not. `find` stands
 * for `find().toArray()`. `viaDriver` makes the call as the app made it, at any time.
 */
export type Shortcut = (
  collection: Collection,
  method: string,
  values: unknown[],
  viaDriver: () => unknown,
) => Promise<unknown> | undefined;

/** What the wrappers of the driver's methods report to. */
export interface Tap extends EventEmitter<TapEvents> {
  /** A shortcut lies below the tap, which therefore sees each call as its caller made it. */
  readonly shortcuts: WeakMap<mongoose.mongo.MongoClient, Shortcut>;
  readonly underWay: WritesUnderWay;
  /** Notes that a read begins. The cache calls it too, for a read that it answers without the driver. */
  noteRead(collection: Collection, filter?: unknown, options?: Options): Answered;
  wrote(changes: Change[], options: Options): void;
}
