import { randomUUID } from 'node:crypto';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Computations } from './computations.ts';
import type { Selector, Store } from './store.ts';
import type { Cache, Where } from './types.ts';
import { digestOf, entryOf, itemOf, selectorOf } from './values.ts';

/** A cache over either store. */
export class StoredCache<Item> implements Cache<Item> {
  readonly #store: Store;
  readonly #computations: Computations;
  /** This node's updates of one selector run in order, so only another node's write can force a retry. */
  readonly #lastUpdates = new Map<string, Promise<unknown>>();

  constructor(store: Store, computations: Computations) {
    this.#store = store;
    this.#computations = computations;
  }

  async add(item: Item): Promise<string> {
    const key = randomUUID();
    await this.set(key, item);
    return key;
  }

  async set(where: Where<Item>, item: Item): Promise<void> {
    const selector = selectorOf(where);
    if (selector.by === 'key') await this.#store.write(entryOf(selector.digest, item));
    else await this.#store.write(entryOf(digestOf(randomUUID()), item), selector);
  }

  async find(where: Where<Item>): Promise<Item[]> {
    return (await this.#store.read(selectorOf(where), 'all')).map(({ bytes }) => itemOf(bytes) as Item);
  }

  async findOne(where: Where<Item>): Promise<Item | undefined> {
    const [found] = await this.#store.read(selectorOf(where), 'one');
    return found && (itemOf(found.bytes) as Item);
  }

  async update(where: Where<Item>, change: Partial<Item> | ((item: Item) => Item)): Promise<Item[]> {
    const selector = selectorOf(where);
    const apply = typeof change === 'function' ? (change as Change) : merging(change);
    const run = (): Promise<Item[]> => this.#update(selector, apply);
    const updated = this.#lastUpdates.get(selector.digest)?.then(run, run) ?? run();
    this.#lastUpdates.set(selector.digest, updated);
    try {
      return await updated;
    } finally {
      if (this.#lastUpdates.get(selector.digest) === updated) this.#lastUpdates.delete(selector.digest);
    }
  }

  async remove(where: Where<Item>): Promise<number> {
    return this.#store.remove(selectorOf(where));
  }

  clear(): Promise<void> {
    return this.#store.clear();
  }

  async getOrCompute(key: string, compute: () => Item | PromiseLike<Item>): Promise<Item> {
    if (typeof key !== 'string') throw new TypeError(`The key of getOrCompute must be text, not ${typeof key}.`);
    return itemOf(await this.#computations.get(digestOf(key), compute)) as Item;
  }

  /** A swap fails only because another write succeeded, so some update always makes progress. */
  async #update(selector: Selector, apply: Change): Promise<Item[]> {
    for (;;) {
      const entries = (await this.#store.read(selector, 'all')).map(({ key, bytes }) => {
        const item = apply(itemOf(bytes));
        if (item === undefined || item instanceof Promise) {
          throw new TypeError('The function given to update must return the new item, and cannot be async.');
        }
        return { ...entryOf(key, item), was: bytes };
      });
      if (entries.length === 0 || (await this.#store.swap(entries.toReversed()))) {
        return entries.map(({ bytes }) => itemOf(bytes) as Item);
      }
    }
  }
}

type Change = (item: unknown) => unknown;

function merging(fields: unknown): Change {
  if (!isPlainObject(fields)) throw new TypeError('update takes an object of fields, or a function.');
  return (item) => {
    if (!isPlainObject(item))
      throw new TypeError('Only an item that is an object has fields to update. Pass a function.');
    return { ...item, ...fields };
  };
}
