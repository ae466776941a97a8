/**
 * Every place where Sparkgap patches the MongoDB driver. It wraps public methods on the driver's prototypes, and
 * `wrapMethod` throws at start if one is gone. Tested with the driver 7, as Mongoose 9.13 brings it.
 *
 * The driver's command monitoring does not serve. It reports a command once it has a connection, possibly from another
 * caller's async context, and only for a client that was made with that option, which an app's own connection is not.
 */
import mongoose from 'mongoose';
import { type Around, after, wrapMethod } from '../wrap-method.ts';
import { anyChange, type Change } from './change.ts';
import { bulkChanges, changesOf, hasSession, hidesIds, joinedBy, targetOf, WRITES } from './operations.ts';
import { runContext } from './run-context.ts';
import type { Answered, Collection, Options, Tap } from './tap.ts';

type Cursor = mongoose.mongo.AbstractCursor;

/** What is known of a cursor that has not been read to its end. */
interface OpenCursor {
  readonly collection: Collection;
  readonly answered: Answered[];
  readonly pipeline?: Record<string, unknown>[];
  /** Whether the ids in what `toArray` returns tell the whole result. */
  hasIds: boolean;
  isDraining?: boolean;
}

/** Has the driver report every read, write and definition to the tap. Call it once for the process. */
export function patchDriver(tap: Tap): void {
  const cursors = new WeakMap<Cursor, OpenCursor>();
  tapWrites(tap);
  tapDefinitions(tap);
  tapQueries(tap, cursors);
  tapCursors(tap, cursors);
  tapFindAndModify(tap);
}

/** Calls back after each attempt to commit one of the session's transactions. */
export function afterEachCommit(session: mongoose.mongo.ClientSession, callback: (succeeded: boolean) => void): void {
  wrapMethod(session, 'commitTransaction', (_session, _values, call) =>
    after(
      call(),
      () => callback(true),
      () => callback(false),
    ),
  );
}

let isInsideDriver = false;

/** The driver builds some methods on others, as `findOne` on `find`. Only the call that the app made counts. */
function wrapOutermost<Self>(owner: object, name: string, around: Around<Self>): void {
  const context = runContext();
  wrapMethod(owner, name, (self: Self, values, call) => {
    if (isInsideDriver) return call();
    return around(self, values, () => {
      isInsideDriver = true;
      try {
        return context.callDriver(call);
      } finally {
        isInsideDriver = false;
      }
    });
  });
}

function tapWrites(tap: Tap): void {
  const wrapWrite = <Self>(
    owner: object,
    name: string,
    changes: (self: Self, values: unknown[], result: unknown) => Change[],
  ): void =>
    wrapOutermost(owner, name, (self: Self, values, call) => {
      const report = (result: unknown): void =>
        tap.wrote(changes(self, values, result), values.findLast(hasSession) as Options);
      // A write that fails may have done part of its work, or all of it before the connection broke.
      return tap.listenerCount('change') > 0 ? after(call(), report, () => report(undefined)) : call();
    });
  const { Collection, Db, MongoClient } = mongoose.mongo;
  for (const name of Object.keys(WRITES) as (keyof typeof WRITES)[]) {
    wrapWrite(Collection.prototype, name, ({ namespace }: Collection, values, result) =>
      changesOf(name, namespace, values, result),
    );
  }
  wrapWrite(Collection.prototype, 'bulkWrite', ({ namespace }: Collection, [operations]) =>
    bulkChanges(namespace, operations),
  );
  for (const name of ['initializeOrderedBulkOp', 'initializeUnorderedBulkOp']) {
    wrapOutermost(Collection.prototype, name, ({ namespace }: Collection, _values, call) => {
      const bulk = call() as object;
      wrapWrite(bulk, 'execute', () => [anyChange(namespace)]);
      return bulk;
    });
  }
  wrapWrite(Collection.prototype, 'drop', ({ namespace }: Collection) => [anyChange(namespace)]);
  wrapWrite(Collection.prototype, 'rename', ({ dbName }: Collection) => [anyChange(`${dbName}.`)]);
  for (const name of ['dropCollection', 'renameCollection', 'dropDatabase']) {
    wrapWrite(Db.prototype, name, ({ databaseName }: mongoose.mongo.Db) => [anyChange(`${databaseName}.`)]);
  }
  wrapWrite(MongoClient.prototype, 'bulkWrite', (_client, [models]) =>
    [...new Set((models as { namespace: string }[]).map(({ namespace }) => namespace))].map(anyChange),
  );
}

function tapDefinitions(tap: Tap): void {
  const { Collection, Db } = mongoose.mongo;
  for (const name of ['createIndex', 'createIndexes']) {
    wrapOutermost(Collection.prototype, name, ({ namespace }: Collection, _values, call) =>
      after(call(), () => tap.emit('defined', namespace)),
    );
  }
  for (const name of ['createCollection', 'createIndex']) {
    wrapOutermost(Db.prototype, name, ({ databaseName }: mongoose.mongo.Db, [collection], call) =>
      after(call(), () => tap.emit('defined', `${databaseName}.${collection}`)),
    );
  }
}

function tapQueries(tap: Tap, cursors: WeakMap<Cursor, OpenCursor>): void {
  const { prototype } = mongoose.mongo.Collection;
  wrapOutermost(prototype, 'find', (collection: Collection, [filter, options], call) => {
    const answered = [tap.noteRead(collection, filter, options as Options)];
    const cursor = call() as Cursor;
    cursors.set(cursor, { collection, answered, hasIds: !hidesIds(options) });
    return cursor;
  });
  wrapOutermost(prototype, 'findOne', (collection: Collection, [filter, options], call) => {
    const answered = tap.noteRead(collection, filter, options as Options);
    return after(call(), (found) => {
      answered(hidesIds(options) ? undefined : found ? [found] : []);
      tap.emit('found', found, collection, undefined);
    });
  });
  // The position of the filter among each method's arguments. `estimatedDocumentCount` takes none.
  const filterAt = { countDocuments: 0, count: 0, distinct: 1, estimatedDocumentCount: Number.NaN };
  for (const [name, at] of Object.entries(filterAt)) {
    wrapOutermost(prototype, name, (collection: Collection, values, call) => {
      const answered = tap.noteRead(collection, values[at], values[at + 1] as Options);
      return after(call(), () => answered());
    });
  }
  wrapOutermost(prototype, 'aggregate', (collection: Collection, [, options], call) => {
    const cursor = call() as mongoose.mongo.AggregationCursor;
    const { pipeline } = cursor;
    const answered = [
      tap.noteRead(collection, pipeline[0]?.$match, options as Options),
      ...joinedBy(pipeline).map((name) => tap.noteRead(collection.db.collection(name))),
    ];
    cursors.set(cursor, { collection, answered, pipeline, hasIds: false });
    cursor.once('close', () => {
      const target = targetOf(pipeline.at(-1), collection.dbName);
      if (target) tap.wrote([anyChange(target)], options as Options);
    });
    return cursor;
  });
}

/** A cursor can be changed after it is made, and only what `toArray` returns is known to be the whole result. */
function tapCursors(tap: Tap, cursors: WeakMap<Cursor, OpenCursor>): void {
  const { AbstractCursor, AggregationCursor, FindCursor } = mongoose.mongo;
  const wrapCursor = (
    owner: object,
    names: string[],
    around: (open: OpenCursor, name: string, values: unknown[], call: () => unknown) => unknown,
  ): void => {
    for (const name of names) {
      wrapOutermost(owner, name, (cursor: Cursor, values, call) => {
        const open = cursors.get(cursor);
        return open && !open.isDraining ? around(open, name, values, call) : call();
      });
    }
  };
  const changing = ['filter', 'skip', 'collation', 'map', 'project', 'addQueryModifier'];
  wrapCursor(FindCursor.prototype, changing, (open, _name, _values, call) => {
    open.answered.push(tap.noteRead(open.collection));
    return call();
  });
  wrapCursor(AggregationCursor.prototype, ['addStage'], ({ collection, answered }, _name, stages, call) => {
    for (const name of joinedBy(stages)) answered.push(tap.noteRead(collection.db.collection(name)));
    return call();
  });
  wrapCursor(
    AbstractCursor.prototype,
    ['toArray', 'next', 'tryNext', 'hasNext', 'close'],
    (open, name, _values, call) => {
      open.isDraining = name === 'toArray';
      if (name === 'close' || name === 'hasNext') return call();
      open.hasIds &&= open.isDraining;
      return after(call(), (found) => {
        open.isDraining = false;
        for (const answered of open.answered) answered(open.hasIds ? (found as unknown[]) : undefined);
        open.hasIds = false;
        tap.emit('found', found, open.collection, open.pipeline);
      });
    },
  );
}

/** These writes are reads as well, as in a route that finds a record or else creates it. */
function tapFindAndModify(tap: Tap): void {
  for (const name of ['findOneAndUpdate', 'findOneAndReplace', 'findOneAndDelete']) {
    wrapMethod(mongoose.mongo.Collection.prototype, name, (collection: Collection, values, call) => {
      const answered = tap.noteRead(collection, values[0], values.at(-1) as Options);
      return after(call(), (result) => {
        const { includeResultMetadata } = values.at(-1) as { includeResultMetadata?: boolean };
        answered();
        tap.emit('found', includeResultMetadata ? (result as { value: unknown }).value : result, collection, undefined);
      });
    });
  }
}
