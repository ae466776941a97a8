import { EventEmitter } from 'node:events';
import mongoose from 'mongoose';
import { onceForMongoose } from '../once.ts';
import { after } from '../wrap-method.ts';
import { type Change, idOf } from './change.ts';
import { insideDriver, onEachCommit, patchDriver } from './driver-internals.ts';
import { equalitiesOf, keysOf } from './keys.ts';
import { RecentReads } from './recent-reads.ts';
import { runContext } from './run-context.ts';
import type { Answered, Collection, Options, Read, Shortcut, Tap, TapEvents } from './tap.ts';
import { WritesUnderWay } from './writes-under-way.ts';

const { ObjectId } = mongoose.mongo;
const isSameObjectId = (a: unknown, b: unknown): boolean =>
  a instanceof ObjectId && b instanceof ObjectId && a.equals(b);

/**
 * Sees every read and write that goes through the MongoDB driver. That is below Mongoose, so populate, every kind of
 * update and `Model.collection` all pass here, with their filters already cast.
 */
export class DriverTap extends EventEmitter<TapEvents> implements Tap {
  readonly recent = new RecentReads();
  readonly underWay = new WritesUnderWay();
  readonly shortcuts = new WeakMap<mongoose.mongo.MongoClient, Shortcut>();
  /** Makes calls of the driver that the tap does not see, and that take no shortcut. */
  readonly unseen = insideDriver;
  readonly #context = runContext();
  readonly #uncommitted = new WeakMap<object, Change[]>();
  #lastList: { ids: unknown[]; keys: string[] | undefined } | undefined;

  constructor() {
    super();
    this.setMaxListeners(0);
    patchDriver(this);
  }

  noteRead(collection: Collection, filter?: unknown, options?: Options): Answered {
    const use = this.recent.began(collection);
    const beganAt = performance.now();
    const run = this.#context.current;
    const read: Read | undefined = run?.isOpen
      ? { collection, equalities: equalitiesOf(filter, Boolean(options?.collation)) }
      : undefined;
    if (read) run?.began(read);
    return (whole) => {
      this.recent.ended(use, beganAt);
      this.#context.queryAnswered();
      if (!read || !whole) return;
      read.ids = this.#keysOf(whole.map(idOf));
      if (read.ids) run?.identified(read);
    };
  }

  /** Nobody else can see a transaction's writes until it commits. */
  wrote(changes: Change[], options: Options): void {
    const session = options?.session;
    if (!session?.inTransaction()) {
      for (const change of changes) this.emit('change', change);
      return;
    }
    const held = this.#uncommitted.get(session) ?? this.#holdUntilCommit(session);
    for (const change of changes) held.push(change);
  }

  /**
   * Runs that shared a query report the same ids one after another, and share the keys too. Making, hashing and keeping
   * its own would be a sixth of each run of the benchmark's private board without `guard`.
   */
  #keysOf(ids: unknown[]): string[] | undefined {
    if (ids.length < 2) return keysOf(ids);
    const last = this.#lastList;
    if (last?.ids.length === ids.length && ids.every((id, i) => isSameObjectId(id, last.ids[i]))) return last.keys;
    this.#lastList = { ids, keys: keysOf(ids) };
    return this.#lastList.keys;
  }

  /** An aborted transaction's changes wait for the session's next commit, where they cost one needless run. */
  #holdUntilCommit(session: mongoose.mongo.ClientSession): Change[] {
    const held: Change[] = [];
    this.#uncommitted.set(session, held);
    // A commit that failed may have happened all the same, and may be tried again, so its changes stay held as well.
    onEachCommit(session, (commit) => {
      after(
        commit,
        () => this.wrote(held.splice(0), undefined),
        () => this.wrote(held, undefined),
      );
      this.underWay.add(commit);
    });
    return held;
  }
}

export const driverTap = (): DriverTap => onceForMongoose('tap', () => new DriverTap());
