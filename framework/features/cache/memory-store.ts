import { LRUCache } from 'lru-cache';
import type { Clock } from '../../base/clock.ts';
import type { Bounds, Entry, Found, Selector, Store } from './store.ts';

type Stored = Entry & { used: number };

/** The store of a single node. */
export class MemoryStore implements Store {
  readonly #items: LRUCache<string, Stored>;
  readonly #byTerm = new Map<string, Set<Stored>>();
  /** Soonest first. lru-cache's own ttl would evict a live item while an expired one still held a place. */
  readonly #expiries = new Map<string, number>();
  readonly #claims = new Map<string, string>();
  readonly #lifetime: number;
  readonly #clock: Clock;
  #uses = 0;

  constructor({ lifetime, maxItems }: Bounds, clock: Clock) {
    this.#lifetime = lifetime;
    this.#clock = clock;
    // `max` would set aside room for every item at once.
    this.#items = new LRUCache({
      maxSize: maxItems,
      sizeCalculation: () => 1,
      dispose: (stored) => this.#unlist(stored),
    });
  }

  async read(selector: Selector, limit: 'one' | 'all'): Promise<Found[]> {
    const found = this.#select(selector).slice(0, limit === 'one' ? 1 : undefined);
    for (const stored of found.toReversed()) this.#touch(stored);
    return found;
  }

  async write(entry: Entry, replacing?: Selector): Promise<void> {
    if (replacing) this.#remove(replacing);
    this.#put(entry);
  }

  async swap(entries: (Entry & { was: Buffer })[]): Promise<boolean> {
    this.#expire();
    if (!entries.every(({ key, was }) => this.#items.peek(key)?.bytes.equals(was))) return false;
    for (const entry of entries) this.#put(entry);
    return true;
  }

  async remove(selector: Selector): Promise<number> {
    return this.#remove(selector);
  }

  async clear(): Promise<void> {
    this.#items.clear();
    this.#claims.clear();
  }

  async claim(key: string, token: string): Promise<Buffer | string> {
    const [stored] = this.#select({ by: 'key', digest: key });
    if (stored) return this.#touch(stored).bytes;
    const holder = this.#claims.get(key) ?? token;
    this.#claims.set(key, holder);
    return holder;
  }

  /** In memory a claim dies with its process, so it never expires and needs no renewing. */
  async renew(): Promise<void> {}

  async settle(key: string, token: string, entry?: Entry): Promise<void> {
    if (this.#claims.get(key) !== token) return;
    this.#claims.delete(key);
    if (entry) this.#put(entry);
  }

  #select({ by, digest }: Selector): Stored[] {
    this.#expire();
    if (by === 'term') return [...(this.#byTerm.get(digest) ?? [])].sort((a, b) => b.used - a.used);
    const stored = this.#items.peek(digest);
    return stored ? [stored] : [];
  }

  #touch(stored: Stored): Stored {
    this.#items.get(stored.key);
    stored.used = ++this.#uses;
    return stored;
  }

  #put({ key, bytes, terms }: Entry): void {
    this.#expire();
    const stored: Stored = { key, bytes, terms, used: ++this.#uses };
    this.#items.set(key, stored);
    this.#claims.delete(key);
    if (this.#lifetime > 0) this.#expiries.set(key, this.#clock.now() + this.#lifetime);
    for (const term of terms) this.#byTerm.set(term, (this.#byTerm.get(term) ?? new Set<Stored>()).add(stored));
  }

  #remove(selector: Selector): number {
    const found = this.#select(selector);
    for (const { key } of found) this.#items.delete(key);
    if (selector.by === 'key') this.#claims.delete(selector.digest);
    else this.#claims.clear();
    return found.length;
  }

  #expire(): void {
    const now = this.#clock.now();
    for (const [key, at] of this.#expiries) {
      if (at > now) return;
      this.#items.delete(key);
    }
  }

  #unlist(stored: Stored): void {
    this.#expiries.delete(stored.key);
    for (const term of stored.terms) {
      const others = this.#byTerm.get(term);
      others?.delete(stored);
      if (others?.size === 0) this.#byTerm.delete(term);
    }
  }
}
