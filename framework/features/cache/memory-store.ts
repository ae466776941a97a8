import { LRUCache } from 'lru-cache';
import type { Clock } from '../../base/clock.ts';
import type { Bounds, Entry, Found, Selector, Store } from './store.ts';

type Kept = Entry & { used: number };

/** The store of a single node. */
export class MemoryStore implements Store {
  readonly #items: LRUCache<string, Kept>;
  readonly #byTerm = new Map<string, Set<Kept>>();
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
    this.#items = new LRUCache({ maxSize: maxItems, sizeCalculation: () => 1, dispose: (kept) => this.#unlist(kept) });
  }

  async read(selector: Selector, limit: 'one' | 'all'): Promise<Found[]> {
    const found = this.#select(selector).slice(0, limit === 'one' ? 1 : undefined);
    for (const kept of found.toReversed()) this.#touch(kept);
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
    const [kept] = this.#select({ by: 'key', digest: key });
    if (kept) return this.#touch(kept).bytes;
    const holder = this.#claims.get(key) ?? token;
    this.#claims.set(key, holder);
    return holder;
  }

  /** A claim cannot outlive its holder here, so it has no end to put off. */
  async renew(): Promise<void> {}

  async settle(key: string, token: string, entry?: Entry): Promise<void> {
    if (this.#claims.get(key) !== token) return;
    this.#claims.delete(key);
    if (entry) this.#put(entry);
  }

  #select({ by, digest }: Selector): Kept[] {
    this.#expire();
    if (by === 'term') return [...(this.#byTerm.get(digest) ?? [])].sort((a, b) => b.used - a.used);
    const kept = this.#items.peek(digest);
    return kept ? [kept] : [];
  }

  #touch(kept: Kept): Kept {
    this.#items.get(kept.key);
    kept.used = ++this.#uses;
    return kept;
  }

  #put({ key, bytes, terms }: Entry): void {
    this.#expire();
    const kept: Kept = { key, bytes, terms, used: ++this.#uses };
    this.#items.set(key, kept);
    this.#claims.delete(key);
    if (this.#lifetime > 0) this.#expiries.set(key, this.#clock.now() + this.#lifetime);
    for (const term of terms) this.#byTerm.set(term, (this.#byTerm.get(term) ?? new Set<Kept>()).add(kept));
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

  #unlist(kept: Kept): void {
    this.#expiries.delete(kept.key);
    for (const term of kept.terms) {
      const others = this.#byTerm.get(term);
      others?.delete(kept);
      if (others?.size === 0) this.#byTerm.delete(term);
    }
  }
}
