import type { Types } from 'mongoose';

export interface CacheOptions {
  /** Seconds from an item's last write until it is gone. There is no limit unless one is given. */
  ttl?: number;
  /** Beyond it, the least recently used item goes. The default is 1,000. */
  maxItems?: number;
}

type Scalar = string | number | boolean | bigint | null | Date | Types.ObjectId;
type Match<Value> = Value extends Types.ObjectId ? Value | string : Extract<Value, Scalar>;

/** A key, or a top-level field and the value that it must equal. */
export type Where<Item> =
  | string
  | (unknown extends Item
      ? readonly [string, Scalar]
      : { [Field in keyof Item & string]: readonly [Field, Match<Item[Field]>] }[keyof Item & string]);

/** Items go in and come out as copies. Whatever reads or writes one makes it the most recently used. */
export interface Cache<Item = unknown> {
  /** Adds an item under a new key, which it returns. */
  add(item: Item): Promise<string>;
  /** Puts an item in place of all that match, if any do. */
  set(where: Where<Item>, item: Item): Promise<void>;
  /** All that match, the most recently used first. */
  find(where: Where<Item>): Promise<Item[]>;
  findOne(where: Where<Item>): Promise<Item | undefined>;
  /**
   * Changes all that match, atomically, and returns them. A function may be called again if another write came first.
   */
  update(where: Where<Item>, change: Partial<Item> | ((item: Item) => Item)): Promise<Item[]>;
  /** Returns how many there were. */
  remove(where: Where<Item>): Promise<number>;
  clear(): Promise<void>;
  /** The item under a key, or else what `compute` gives, which is then kept. Concurrent misses compute once. */
  getOrCompute(key: string, compute: () => Item | PromiseLike<Item>): Promise<Item>;
}

export type OpenCache = <Item = unknown>(name: string, options?: CacheOptions) => Cache<Item>;
