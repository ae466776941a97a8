import { LRUCache } from 'lru-cache';
import type { Clock } from '../../base/clock.ts';
import type { Backend } from '../../base/cluster/backend.ts';
import { isWithin } from '../../data/changes/change.ts';
import type { ChangeBus } from '../../data/changes/change-bus.ts';

const MAX_BYTES = 64 * 1024 * 1024;
/** Roughly what an entry takes beside its bytes. */
const OVERHEAD = 500;

interface Result {
  namespace: string;
  /** When the read began. */
  at: number;
  /** Undefined if the read failed, or its result cannot be kept. */
  bytes: Promise<Uint8Array | undefined>;
}

/**
 * The results of this node's cached queries. A result is entered as its read begins, so a write that lands during the
 * read removes it like any other: it is never kept, and nobody who asks after that write waits for it.
 */
export class QueryResults {
  readonly #results = new LRUCache<string, Result>({
    maxSize: MAX_BYTES,
    dispose: ({ namespace }, key) => this.#keys.get(namespace)?.delete(key),
  });
  readonly #keys = new Map<string, Set<string>>();
  readonly #backend: Backend;
  readonly #clock: Clock;

  constructor(changes: ChangeBus, backend: Backend, clock: Clock) {
    this.#backend = backend;
    this.#clock = clock;
    changes.subscribeCache((invalidation) => {
      if (invalidation.kind === 'write') this.#forget(invalidation.change.namespace);
      else if (invalidation.kind === 'everything') this.#results.clear();
    });
  }

  /** While Redis is away this node misses the others' writes, so it must not answer from the cache. */
  get isUsable(): boolean {
    return this.#backend.isUp;
  }

  get(key: string, seconds: number): Result['bytes'] | undefined {
    const result = this.#results.get(key);
    return result && this.#clock.now() - result.at < seconds * 1000 ? result.bytes : undefined;
  }

  set(key: string, namespace: string, bytes: Result['bytes']): void {
    const result: Result = { namespace, at: this.#clock.now(), bytes };
    this.#enter(key, result, 0);
    void bytes.then((stored) => {
      if (this.#results.peek(key) !== result) return;
      // lru-cache takes a new size only with a new value.
      if (stored) this.#enter(key, { ...result }, stored.length);
      else this.#results.delete(key);
    });
  }

  #enter(key: string, result: Result, size: number): void {
    this.#results.set(key, result, { size: size + OVERHEAD });
    this.#keys.set(result.namespace, (this.#keys.get(result.namespace) ?? new Set<string>()).add(key));
  }

  #forget(written: string): void {
    for (const [namespace, keys] of this.#keys) {
      if (isWithin(namespace, written)) for (const key of keys) this.#results.delete(key);
    }
  }
}
