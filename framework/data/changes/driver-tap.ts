import { EventEmitter } from 'node:events';
import mongoose from 'mongoose';
import { onceForMongoose } from '../once.ts';
import { anyChange, type Change, idOf } from './change.ts';
import { type Equalities, equalitiesOf, keysOf } from './keys.ts';
import {
  bulkChanges,
  changedNothing,
  hasSession,
  hidesIds,
  joinedBy,
  narrowed,
  projectsId,
  targetOf,
  WRITES,
} from './operations.ts';

type Collection = mongoose.mongo.Collection;
type Options = { collation?: unknown; session?: mongoose.mongo.ClientSession } | undefined;
type Method = (this: never, ...values: never[]) => unknown;

/** One query that a run made. */
export interface Read {
  readonly collection: Collection;
  readonly equalities: Equalities;
  /**
   * The ids of the documents returned, where no other document can have had a say in the result. A count,
   * an aggregation or a query that skips has none, and nor has a query that is still under way.
   */
  ids?: string[];
}

/** Told of a read as it starts, so that a write which lands before its result is not missed. */
export interface Reader {
  began(read: Read): void;
  identified(read: Read): void;
}

/**
 * Sees every read and write that goes through the MongoDB driver. That is below Mongoose, so populate, every kind of
 * update and `Model.collection` all pass here, with their filters already cast.
 */
export class DriverTap extends EventEmitter<{ change: [Change] }> {
  /** Each finds who is reading at present, if anyone. */
  readonly readers = new Set<() => Reader | undefined>();
  /** The driver builds some methods on others, which must not count again. */
  #inside = false;
  readonly #uncommitted = new WeakMap<object, Change[]>();

  constructor() {
    super();
    this.setMaxListeners(0);
    this.#tapReads();
    this.#tapWrites();
  }

  /** For a read that is answered without the driver. Returns what to call with the documents, if anyone is reading. */
  noteRead(collection: Collection, filter: unknown, options: Options): ((found: unknown[]) => void) | undefined {
    return this.#read(collection, filter, options);
  }

  #tapReads(): void {
    const { prototype } = mongoose.mongo.Collection;
    this.#wrap(prototype, 'find', (collection: Collection, [filter, options], call) => {
      const identify = this.#read(collection, filter, options as Options);
      const cursor = call() as mongoose.mongo.FindCursor;
      if (identify) followCursor(cursor, hidesIds(options) ? undefined : identify, () => this.#read(collection));
      return cursor;
    });
    this.#wrap(prototype, 'findOne', (collection: Collection, [filter, options], call) => {
      const identify = this.#read(collection, filter, options as Options);
      const result = call() as Promise<unknown>;
      if (identify && !hidesIds(options)) result.then((found) => identify(found ? [found] : []), ignore);
      return result;
    });
    const filterAt = { countDocuments: 0, count: 0, distinct: 1, estimatedDocumentCount: 9 };
    for (const [name, at] of Object.entries(filterAt)) {
      this.#wrap(prototype, name, (collection: Collection, values, call) => {
        this.#read(collection, values[at], values[at + 1] as Options);
        return call();
      });
    }
    this.#wrap(prototype, 'aggregate', (collection: Collection, [pipeline = [], options], call) => {
      const stages = pipeline as Record<string, unknown>[];
      // A stage may also be added to the cursor afterwards, and a pipeline that is built so is not looked into.
      this.#read(collection, stages[0]?.$match, options as Options);
      for (const name of joinedBy(stages)) this.#read(collection.db.collection(name));
      const cursor = call() as mongoose.mongo.AggregationCursor;
      const target = targetOf(stages.at(-1), collection.dbName);
      if (target) cursor.once('close', () => this.#wrote([anyChange(target)], options as Options));
      return cursor;
    });
  }

  #tapWrites(): void {
    const tap = (
      owner: object,
      name: string,
      changes: (self: never, values: unknown[], result: unknown) => Change[],
    ): void =>
      this.#wrap(owner, name, (self: never, values, call) => {
        // A write that fails may have done part of its work, or all of it before the connection broke.
        const report = (result: unknown): void => {
          if (!changedNothing(name, result))
            this.#wrote(changes(self, values, result), values.findLast(hasSession) as Options);
        };
        const result = call() as Promise<unknown>;
        if (this.listenerCount('change') > 0) result.then(report, () => report(undefined));
        return result;
      });
    const { Collection, Db, MongoClient } = mongoose.mongo;
    for (const name of Object.keys(WRITES) as (keyof typeof WRITES)[]) {
      tap(Collection.prototype, name, ({ namespace }: Collection, values, result) => {
        // A projection can put anything in the result's `_id`, but only by naming it.
        const isTrue = name.startsWith('findOneAnd') && !projectsId(values.at(-1));
        const found = isTrue ? keysOf([idOf(result)]) : undefined;
        return narrowed(WRITES[name](namespace, values), found);
      });
    }
    tap(Collection.prototype, 'bulkWrite', ({ namespace }: Collection, [operations]) =>
      bulkChanges(namespace, operations),
    );
    tap(Collection.prototype, 'drop', ({ namespace }: Collection) => [anyChange(namespace)]);
    tap(Collection.prototype, 'rename', ({ dbName }: Collection) => [anyChange(`${dbName}.`)]);
    for (const name of ['dropCollection', 'renameCollection', 'dropDatabase']) {
      tap(Db.prototype, name, ({ databaseName }: mongoose.mongo.Db) => [anyChange(`${databaseName}.`)]);
    }
    tap(MongoClient.prototype, 'bulkWrite', (_client, [models]) =>
      [...new Set((models as { namespace: string }[]).map(({ namespace }) => namespace))].map(anyChange),
    );
  }

  #wrap<Self>(
    owner: object,
    name: string,
    around: (self: Self, values: unknown[], call: () => unknown) => unknown,
  ): void {
    const methods = owner as Record<string, Method | undefined>;
    const original = methods[name] as ((this: Self, ...values: unknown[]) => unknown) | undefined;
    if (!original) return;
    const enter = (self: Self, values: unknown[]): unknown => {
      if (this.#inside) return original.apply(self, values);
      return around(self, values, () => {
        this.#inside = true;
        try {
          return original.apply(self, values);
        } finally {
          this.#inside = false;
        }
      });
    };
    methods[name] = function (this: Self, ...values: unknown[]) {
      return enter(this, values);
    };
  }

  /** Returns what to call with the documents found, if anyone is reading. */
  #read(collection: Collection, filter?: unknown, options?: Options): ((found: unknown[]) => void) | undefined {
    const readers = Array.from(this.readers, (find) => find()).filter((reader) => reader !== undefined);
    if (readers.length === 0) return undefined;
    const read: Read = { collection, equalities: equalitiesOf(filter, Boolean(options?.collation)) };
    for (const reader of readers) reader.began(read);
    return (found) => {
      read.ids = keysOf(found.map(idOf));
      if (read.ids) for (const reader of readers) reader.identified(read);
    };
  }

  /** Nobody else can see a transaction's writes until it commits. */
  #wrote(changes: Change[], options: Options): void {
    const session = options?.session;
    if (!session?.inTransaction()) {
      for (const change of changes) this.emit('change', change);
      return;
    }
    const held = this.#uncommitted.get(session) ?? this.#holdUntilCommit(session);
    for (const change of changes) held.push(change);
  }

  /** An aborted transaction's changes wait for the session's next commit, where they cost one needless run. */
  #holdUntilCommit(session: mongoose.mongo.ClientSession): Change[] {
    const held: Change[] = [];
    const commit = session.commitTransaction.bind(session);
    this.#uncommitted.set(session, held);
    session.commitTransaction = async (options) => {
      const report = (changes: Change[]): void => this.#wrote(changes, undefined);
      try {
        await commit(options);
        report(held.splice(0));
      } catch (error) {
        // It may have committed all the same, and it may be tried again.
        report(held);
        throw error;
      }
    };
    return held;
  }
}

export const driverTap = (): DriverTap => onceForMongoose('tap', () => new DriverTap());

function ignore(): void {}

/** A driver's cursor can be changed after `find`, and only what `toArray` returns is known to be the whole result. */
function followCursor(
  cursor: mongoose.mongo.FindCursor,
  identify: ((found: unknown[]) => void) | undefined,
  widen: () => void,
): void {
  const own = cursor as unknown as Record<string, (...values: unknown[]) => unknown>;
  for (const name of ['filter', 'skip', 'collation', 'map']) {
    const original = own[name];
    own[name] = (...values) => {
      widen();
      return original?.apply(cursor, values);
    };
  }
  const toArray = cursor.toArray.bind(cursor);
  cursor.toArray = async () => {
    const found = await toArray();
    identify?.(found);
    return found;
  };
}
