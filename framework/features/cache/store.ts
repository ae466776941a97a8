/** An item as it is kept. The key and the terms are digests, so no store ever sees a user's text as a name. */
export interface Entry {
  key: string;
  bytes: Buffer;
  /** One for each `[field, value]` that finds it. */
  terms: string[];
}

export type Found = Pick<Entry, 'key' | 'bytes'>;

export type Selector = { by: 'key' | 'term'; digest: string };

export interface Bounds {
  /** Milliseconds from an item's last write, or 0 for no limit. */
  lifetime: number;
  maxItems: number;
}

/** Milliseconds for which a claim outlives a node that has stopped renewing it. */
export const CLAIM_LASTS = 5000;

/**
 * Where one cache's items are. memory-store.ts and redis-store.ts each provide all of it, and each method is atomic.
 *
 * A claim is the right to compute a missing item. Writing or removing its key withdraws it, and so does any removal by
 * term, which the item might have matched. So a result that was worked out before either is not kept.
 */
export interface Store {
  /** The most recently used first. Those returned move to the front, and keep their order. */
  read(selector: Selector, limit: 'one' | 'all'): Promise<Found[]>;
  write(entry: Entry, replacing?: Selector): Promise<void>;
  /** Writes all, unless any of them is no longer as it `was`. */
  swap(entries: (Entry & { was: Buffer })[]): Promise<boolean>;
  remove(selector: Selector): Promise<number>;
  clear(): Promise<void>;
  /** The item, or else the token that now holds the claim on it. */
  claim(key: string, token: string): Promise<Buffer | string>;
  renew(key: string, token: string): Promise<void>;
  /** Gives up a claim, and writes the entry if it was still held. */
  settle(key: string, token: string, entry?: Entry): Promise<void>;
}
