import mongoose from 'mongoose';
import type { Clock, Timer } from '../../base/clock.ts';
import type { CollectionTraits, Traits } from './collection-traits.ts';

/** A document counts as about to expire this long before it is due, which allows for the database's clock to differ. */
const AHEAD = 60_000;
const POLL_WHEN_DUE = 1000;
const POLL_OTHERWISE = 30_000;

export interface ExpiryHost {
  readonly clock: Clock;
  readonly traits: CollectionTraits;
  /** False once nobody watches the collection, which ends its poller. */
  isWatched(namespace: string): boolean;
  expired(namespace: string): void;
}

/**
 * Notices that a collection's TTL indexes have removed documents, since the database reports that to nobody.
 * It polls for the document that expires first: if the database has removed any document, it has removed that one.
 */
export class ExpiryPoller {
  readonly #collection: mongoose.mongo.Collection;
  readonly #host: ExpiryHost;
  /** By the field of each index, the id of its next document, if that is about to expire. */
  readonly #next = new Map<string, string | undefined>();
  #state: 'idle' | 'polling' | 'again' | 'stopped' = 'idle';
  #timer: Timer | undefined;

  constructor(collection: mongoose.mongo.Collection, host: ExpiryHost) {
    this.#collection = collection;
    this.#host = host;
  }

  /** Call at first, and after a write, which may have brought a document that expires sooner. */
  poll(): void {
    if (this.#state === 'polling') this.#state = 'again';
    if (this.#state === 'idle') void this.#poll();
  }

  stop(): void {
    this.#state = 'stopped';
    this.#timer?.close();
  }

  async #poll(): Promise<void> {
    const { namespace } = this.#collection;
    this.#state = 'polling';
    this.#timer?.close();
    const { expiring } = await this.#host.traits.of(this.#collection);
    // If the database cannot be asked, the next poll compares with the last that succeeded.
    const moved = await Promise.all(expiring.map((index) => this.#hasMoved(index).catch(() => false)));
    const state = this.#state as 'polling' | 'again' | 'stopped';
    if (state === 'stopped') return;
    this.#state = 'idle';
    if (moved.includes(true)) this.#host.expired(namespace);
    if (state === 'again') return this.poll();
    const isDue = expiring.some(({ field }) => this.#next.get(field) !== undefined);
    this.#timer = this.#host.clock.after(isDue ? POLL_WHEN_DUE : POLL_OTHERWISE, () => {
      if (this.#host.isWatched(namespace)) this.poll();
    });
  }

  async #hasMoved({ field, seconds, only }: Traits['expiring'][number]): Promise<boolean> {
    const soon = { [field]: { $lte: new Date(Date.now() - seconds * 1000 + AHEAD) } };
    const options = { sort: { [field]: 1 }, projection: { _id: 1 }, readPreference: 'primary' } as const;
    const found = await this.#collection.findOne({ $and: [soon, only] }, options);
    const earlier = this.#next.get(field);
    const next = found ? mongoose.mongo.BSON.EJSON.stringify(found) : undefined;
    this.#next.set(field, next);
    return earlier !== undefined && earlier !== next;
  }
}
