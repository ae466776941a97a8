import { statfsSync } from 'node:fs';
import { constants } from 'node:os';
import { open, type RootDatabase } from 'lmdb';
import { DbError } from '../errors.ts';

/** The first byte of every LMDB key. Keys are handled as strings of bytes, one a character. */
export const SPACE = { nextId: '\x01', catalog: '\x02', counters: '\x03', records: '\x04', entries: '\x05' } as const;

/** The length of an id or a count, which is stored big-endian. */
export const ID_BYTES = 6;

const NEARLY_FULL_BYTES = 2 ** 20;
/** Finding a key or a value costs about as much as decoding this many bytes. */
const LOOKUP_BYTES = 64;

/** From `start` up to, but not including, `end`. */
export interface KeyRange {
  start: string;
  end: string;
}

/** When the running command must give up. */
export interface Limits {
  /** A `performance.now()` time. */
  deadline: number;
  /** How much more it may read. */
  bytes: number;
}

const UNLIMITED: Limits = { deadline: Infinity, bytes: Infinity };

interface PendingWrite {
  run(): void;
  resolve(): void;
  reject(error: unknown): void;
}

/** The least key above everything that starts with `prefix`. */
export function keyAfter(prefix: string): string {
  let last = prefix.length - 1;
  while (prefix[last] === '\xff') last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

export function prefixRange(prefix: string): KeyRange {
  return { start: prefix, end: keyAfter(prefix) };
}

export function idKey(id: number): string {
  const high = Math.floor(id / 2 ** 32);
  return String.fromCharCode(high >>> 8, high & 0xff, id >>> 24, (id >>> 16) & 0xff, (id >>> 8) & 0xff, id & 0xff);
}

/** Keys go to and from lmdb's own buffer, with no Buffer made for each. Every read in the benchmark gains by that. */
const BYTE_STRINGS = {
  writeKey(key: string, target: Buffer, start: number): number {
    // This error has lmdb try again with a new buffer.
    if (start + key.length > target.length) throw new RangeError('The key does not fit');
    for (let i = 0; i < key.length; i++) target[start + i] = key.charCodeAt(i);
    return start + key.length;
  },
  readKey: (source: Buffer, start: number, end: number): string => source.toString('latin1', start, end),
};

const EMPTY = Buffer.alloc(0);

/** An ordered map of bytes in LMDB, with transactions. Every method but `write` and `lock` is synchronous. */
export class Store {
  readonly #db: RootDatabase<Buffer, string>;
  readonly #path: string;
  #waiting: PendingWrite[] = [];
  #snapshot = 0;
  #limits = UNLIMITED;
  #catalogVersion = 0;

  constructor(path: string, { readOnly = false } = {}) {
    this.#path = path;
    // Overlapping sync would let a commit return, and be read, before it is on the disk.
    const options = { path, readOnly, noSubdir: true, overlappingSync: false, keyEncoder: BYTE_STRINGS };
    this.#db = open({ ...options, encoding: 'binary' });
    // A killed process leaves its reader slot behind, which would stop freed pages from being reused.
    this.#db.readerCheck();
  }

  /** Changes whenever the catalogue may have: on a refresh, a transaction, a rollback or a write to it. */
  get catalogVersion(): number {
    return this.#catalogVersion;
  }

  /** Moves reads to the latest commit, whichever process made it. */
  refresh(): void {
    this.#db.resetReadTxn();
    this.#snapshot++;
    this.#catalogVersion++;
  }

  /**
   * Runs `action` in a write transaction, and resolves once that is on the disk. The writes that arrive during one
   * commit share the next, so the cost of a flush is spread over all waiting clients.
   */
  async write<T>(action: () => T): Promise<T> {
    let result: T | undefined;
    await new Promise<void>((resolve, reject) => {
      const run = (): void => {
        result = this.atomically(action);
      };
      if (this.#waiting.push({ run, resolve, reject }) === 1) setImmediate(() => this.#commit());
    });
    return result as T;
  }

  /** Called inside `write`, this rolls back all of `action` if it throws, and leaves the rest of the transaction. */
  atomically<T>(action: () => T): T {
    try {
      return this.#db.transactionSync(action);
    } catch (error) {
      this.#catalogVersion++;
      throw error;
    }
  }

  /**
   * Holds LMDB's write lock during `action`. It excludes other processes, and is released if this one dies. It blocks
   * every write, so it is used only at start-up.
   */
  async lock<T>(action: () => Promise<T>): Promise<T> {
    let result: Promise<T> | undefined;
    await this.#db.transactionSync(() => {
      result = action();
      return result.catch(() => undefined);
    });
    return result as Promise<T>;
  }

  /** Runs a command. Its reads throw once it is past either limit. */
  limited<T>(limits: Limits, action: () => T): T {
    this.#limits = limits;
    try {
      return action();
    } finally {
      this.#limits = UNLIMITED;
    }
  }

  get(key: string): Buffer | undefined {
    // This is a view that the next read overwrites, so a value that is too large is refused before it is copied.
    const view = this.#db.getBinaryFast(key);
    if (!view) return undefined;
    this.#spend(view.length + LOOKUP_BYTES);
    // Node's pool is quicker, but a long scan that keeps one value in ten would keep all the slabs.
    const isBrief = this.#limits.bytes < Infinity;
    const bytes = isBrief ? Buffer.allocUnsafe(view.length) : Buffer.allocUnsafeSlow(view.length);
    bytes.set(new Uint8Array(view.buffer, view.byteOffset, view.length));
    return bytes;
  }

  put(key: string, value: Buffer = EMPTY): void {
    if (key[0] === SPACE.catalog) this.#catalogVersion++;
    this.#db.putSync(key, value);
  }

  remove(key: string): void {
    if (key[0] === SPACE.catalog) this.#catalogVersion++;
    this.#db.removeSync(key);
  }

  clear(range: KeyRange): void {
    for (const key of this.keys(range)) this.remove(key);
  }

  /** Adds to a stored number, and gives the sum. */
  add(key: string, amount: number): number {
    const sum = this.number(key) + amount;
    this.put(key, Buffer.from(idKey(sum), 'latin1'));
    return sum;
  }

  number(key: string): number {
    return this.get(key)?.readUIntBE(0, ID_BYTES) ?? 0;
  }

  /** The first key that starts with `prefix`. */
  firstKey(prefix: string): string | undefined {
    this.#spend(LOOKUP_BYTES);
    for (const key of this.#db.getKeys({ start: prefix })) return key.startsWith(prefix) ? key : undefined;
    return undefined;
  }

  /**
   * Walks a range in chunks, and holds no LMDB cursor between them. An idle client cursor therefore pins no snapshot,
   * which would make the file grow with every write. After a refresh, the walk goes on from the last key it gave.
   */
  *keys(range: KeyRange, reverse = false): Generator<string> {
    let from = reverse ? range.end : range.start;
    let exclusiveStart = reverse;
    const end = reverse ? range.start : range.end;
    for (let limit = 32; range.start < range.end; limit = Math.min(limit * 2, 256)) {
      const snapshot = this.#snapshot;
      const options = { start: from, end, reverse, limit, exclusiveStart, inclusiveEnd: reverse };
      const chunk: string[] = [];
      for (const key of this.#db.getKeys(options)) chunk.push(key);
      this.#spend((chunk.length + 1) * LOOKUP_BYTES);
      for (from of chunk) {
        yield from;
        if (snapshot !== this.#snapshot) break;
      }
      if (chunk.length < limit && snapshot === this.#snapshot) return;
      exclusiveStart = true;
    }
  }

  async close(): Promise<void> {
    this.#commit();
    await this.#db.close();
  }

  #spend(bytes: number): void {
    if (performance.now() > this.#limits.deadline)
      throw new DbError('MaxTimeMSExpired', 'operation exceeded time limit');
    this.#limits.bytes -= bytes;
    if (this.#limits.bytes < 0) throw new DbError('MaxTimeMSExpired', 'operation read more than it may');
  }

  /** LMDB reports a write that the disk cut short as an I/O error, whatever the reason. */
  #diskFault(error: unknown): unknown {
    if ((error as { code?: unknown } | undefined)?.code !== constants.errno.EIO) return error;
    try {
      const { bavail, bsize } = statfsSync(this.#path);
      if (bavail * bsize >= NEARLY_FULL_BYTES) return error;
      return new DbError('OutOfDiskSpace', 'The embedded database failed: the disk that holds DATA_DIR is full');
    } catch {
      return error;
    }
  }

  #commit(): void {
    const writes = this.#waiting;
    if (writes.length === 0) return;
    this.#waiting = [];
    this.#catalogVersion++;
    // A failed write is also answered only after the commit: its duplicate key may clash with a write of this same
    // batch, which is not on the disk yet.
    const failures = new Map<PendingWrite, unknown>();
    try {
      this.#db.transactionSync(() => {
        for (const write of writes) {
          try {
            write.run();
          } catch (error) {
            failures.set(write, error);
          }
        }
      });
    } catch (error) {
      const cause = this.#diskFault(error);
      for (const write of writes) failures.set(write, cause);
    }
    this.#catalogVersion++;
    for (const write of writes) failures.has(write) ? write.reject(failures.get(write)) : write.resolve();
  }
}
