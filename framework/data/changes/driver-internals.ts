/**
 * Every place where Sparkgap patches the MongoDB driver. It wraps methods on the driver's prototypes, and `wrapMethod`
 * throws at start if one is gone. All are public but for what `CursorInternals` lists, which `checkCursors` tries.
 * Tested with the driver 7, as Mongoose 9.13 brings it.
 *
 * The driver's command monitoring does not serve. It reports a command once it has a connection, possibly from another
 * caller's async context, and only for a client that was made with that option, which an app's own connection is not.
 */
import mongoose from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { isPlainObject } from '../../protocol/inspect.ts';
import { type Around, after, wrapMethod } from '../wrap-method.ts';
import { anyChange, type Change } from './change.ts';
import { bulkChanges, changesOf, hasSession, hidesIds, joinedBy, targetOf, WRITES } from './operations.ts';
import { runContext } from './run-context.ts';
import type { Answered, Collection, Options, Tap } from './tap.ts';

/** A property, since a WeakMap of so many short-lived keys slows the garbage collector in the benchmark's reads. */
const OPEN = Symbol('sparkgap cursor');
type Cursor = mongoose.mongo.AbstractCursor & { [OPEN]?: OpenCursor };

/** What is known of a cursor that has not been read to its end. */
interface OpenCursor {
  readonly collection: Collection;
  readonly answered: Answered[];
  readonly pipeline?: Record<string, unknown>[];
  /** Whether the ids in what `toArray` returns tell the whole result. */
  hasIds: boolean;
  isDraining?: boolean;
  /** The arguments of a `find` that makes this query. They go once the cursor is read, or changed in a rarer way. */
  asked?: [filter: unknown, options: object];
}

interface CursorInternals {
  initialized: boolean;
  isClosed: boolean;
  emitClose(): void;
  /** Every method that changes a cursor's query calls this first. */
  throwIfInitialized(): void;
}

/** Has the driver report every read, write and definition to the tap. Call it once for the process. */
export function patchDriver(tap: Tap): void {
  tapWrites(tap);
  tapDefinitions(tap);
  tapQueries(tap);
  tapCursors(tap);
  tapFindAndModify(tap);
}

/** Calls back at each attempt to commit one of the session's transactions, before the app gets its promise. */
export function onEachCommit(
  session: mongoose.mongo.ClientSession,
  callback: (commit: Promise<unknown>) => void,
): void {
  wrapMethod(session, 'commitTransaction', (_session, _values, call) => {
    const commit = call() as Promise<unknown>;
    callback(commit);
    return commit;
  });
}

/** Leaves a cursor as the driver does one that it has read to its end. `close` would leave it unable to rewind. */
function exhaust(cursor: Cursor): void {
  const internals = cursor as unknown as CursorInternals;
  internals.initialized = true;
  internals.isClosed = true;
  internals.emitClose();
}

/** Throws a SetupError if this driver's cursors lack the private parts that a shortcut needs. It sends nothing. */
export function checkCursors(client: mongoose.mongo.MongoClient): void {
  const cursor = insideDriver(() => client.db().collection('probe').find());
  const { initialized, isClosed, emitClose } = cursor as unknown as Partial<CursorInternals>;
  if (initialized === false && isClosed === false && emitClose) return exhaust(cursor);
  throw new SetupError(
    "Sparkgap needs parts of the MongoDB driver's cursors that this version lacks. " +
      'Upgrade Sparkgap, or set DATABASE_SHORTCUTS=false.',
  );
}

let isInsideDriver = false;

/** The driver builds some methods on others, as `findOne` on `find`. Only the call that the app made counts. */
export function insideDriver<Result>(call: () => Result): Result {
  const before = isInsideDriver;
  isInsideDriver = true;
  try {
    return call();
  } finally {
    isInsideDriver = before;
  }
}

/** Gives undefined to leave a call to the driver. */
type Instead<Self> = (self: Self, values: unknown[], viaDriver: () => unknown) => unknown;

function wrapOutermost<Self>(owner: object, name: string, around: Around<Self>, instead?: Instead<Self>): void {
  const context = runContext();
  wrapMethod(owner, name, (self: Self, values, call) => {
    if (isInsideDriver) return call();
    const viaDriver = (): unknown => insideDriver(call);
    return around(self, values, () => context.callDriver(() => instead?.(self, values, viaDriver) ?? viaDriver()));
  });
}

function shortcutFor(tap: Tap, method: string): Instead<Collection> {
  return (collection, values, viaDriver) =>
    tap.shortcuts.get(collection.db.client)?.(collection, method, values, viaDriver);
}

function tapWrites(tap: Tap): void {
  const wrapWrite = <Self>(
    owner: object,
    name: string,
    changes: (self: Self, values: unknown[], result: unknown) => Change[],
    instead?: Instead<Self>,
  ): void =>
    wrapOutermost(
      owner,
      name,
      (self: Self, values, call) => {
        if (tap.listenerCount('change') === 0) return call();
        const options = values.findLast(hasSession) as Options;
        const report = (result: unknown): void => tap.wrote(changes(self, values, result), options);
        // A write that fails may have done part of its work, or all of it before the connection broke.
        const write = after(call(), report, () => report(undefined)) as Promise<unknown>;
        if (!options?.session?.inTransaction()) tap.underWay.add(write, (self as Partial<Collection>).collectionName);
        return write;
      },
      instead,
    );
  const { Collection, Db, MongoClient } = mongoose.mongo;
  for (const name of Object.keys(WRITES) as (keyof typeof WRITES)[]) {
    wrapWrite(
      Collection.prototype,
      name,
      ({ namespace }: Collection, values, result) => changesOf(name, namespace, values, result),
      shortcutFor(tap, name),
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

/** A cursor keeps the options and the sort that it was given, even if the caller changes those objects later. */
function copyOfOptions(options: unknown): object {
  const copy: { sort?: unknown } = { ...(options as object) };
  if (isPlainObject(copy.sort)) copy.sort = { ...copy.sort };
  return copy;
}

function tapQueries(tap: Tap): void {
  const { prototype } = mongoose.mongo.Collection;
  wrapOutermost(prototype, 'find', (collection: Collection, [filter, options], call) => {
    const answered = [tap.noteRead(collection, filter, options as Options)];
    const cursor = call() as Cursor;
    cursor[OPEN] = { collection, answered, hasIds: !hidesIds(options), asked: [filter, copyOfOptions(options)] };
    return cursor;
  });
  wrapOutermost(
    prototype,
    'findOne',
    (collection: Collection, [filter, options], call) => {
      const answered = tap.noteRead(collection, filter, options as Options);
      return after(call(), (found) => {
        answered(hidesIds(options) ? undefined : found ? [found] : []);
        tap.emit('found', found, collection, undefined);
      });
    },
    shortcutFor(tap, 'findOne'),
  );
  // The position of the filter among each method's arguments. `estimatedDocumentCount` takes none.
  const filterAt = { countDocuments: 0, count: 0, distinct: 1, estimatedDocumentCount: Number.NaN };
  for (const [name, at] of Object.entries(filterAt)) {
    wrapOutermost(
      prototype,
      name,
      (collection: Collection, values, call) => {
        const answered = tap.noteRead(collection, values[at], values[at + 1] as Options);
        return after(call(), () => answered());
      },
      shortcutFor(tap, name),
    );
  }
  wrapOutermost(prototype, 'aggregate', (collection: Collection, [, options], call) => {
    const cursor = call() as mongoose.mongo.AggregationCursor & Cursor;
    const { pipeline } = cursor;
    const answered = [
      tap.noteRead(collection, pipeline[0]?.$match, options as Options),
      ...joinedBy(pipeline).map((name) => tap.noteRead(collection.db.collection(name))),
    ];
    cursor[OPEN] = { collection, answered, pipeline, hasIds: false };
    cursor.once('close', () => {
      const target = targetOf(pipeline.at(-1), collection.dbName);
      if (target) tap.wrote([anyChange(target)], options as Options);
    });
    return cursor;
  });
}

/** A cursor can be changed after it is made, and only what `toArray` returns is known to be the whole result. */
function tapCursors(tap: Tap): void {
  const { AbstractCursor, AggregationCursor, FindCursor } = mongoose.mongo;
  const wrapCursor = (
    owner: object,
    names: string[],
    around: (open: OpenCursor, name: string, values: unknown[], call: () => unknown) => unknown,
    instead?: Instead<Cursor>,
  ): void => {
    for (const name of names) {
      wrapOutermost(
        owner,
        name,
        (cursor: Cursor, values, call) => {
          const open = cursor[OPEN];
          return open && !open.isDraining ? around(open, name, values, call) : call();
        },
        instead,
      );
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
  wrapMethod(AbstractCursor.prototype, 'throwIfInitialized', (cursor: Cursor, _values, call) => {
    const open = cursor[OPEN];
    if (open) open.asked = undefined;
    return call();
  });
  for (const [name, option] of Object.entries({ sort: 'sort', skip: 'skip', limit: 'limit', project: 'projection' })) {
    wrapMethod(FindCursor.prototype, name, ({ [OPEN]: open }: Cursor, [value], call) => {
      const asked = open?.asked;
      const cursor = call();
      if (asked) open.asked = [asked[0], copyOfOptions({ ...asked[1], [option]: value })];
      return cursor;
    });
  }
  const read = (open: OpenCursor, name: string, _values: unknown[], call: () => unknown): unknown => {
    open.isDraining = name === 'toArray';
    const result = call();
    open.asked = undefined;
    if (name === 'close' || name === 'hasNext') return result;
    open.hasIds &&= open.isDraining;
    return after(result, (found) => {
      open.isDraining = false;
      for (const answered of open.answered) answered(open.hasIds ? (found as unknown[]) : undefined);
      open.hasIds = false;
      tap.emit('found', found, open.collection, open.pipeline);
    });
  };
  const find = shortcutFor(tap, 'find');
  wrapCursor(AbstractCursor.prototype, ['next', 'tryNext', 'hasNext', 'close'], read);
  wrapCursor(AbstractCursor.prototype, ['toArray'], read, (cursor, _values, viaDriver) => {
    const open = cursor[OPEN];
    if (!open?.asked) return undefined;
    const result = find(open.collection, open.asked, () => {
      cursor.rewind();
      return viaDriver();
    });
    if (result) exhaust(cursor);
    return result;
  });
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
