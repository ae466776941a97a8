import { LRUCache } from 'lru-cache';
import type { Clock } from '../../base/clock.ts';
import type { Cluster } from '../../base/cluster/cluster.ts';
import type { DriverTap } from '../../data/changes/driver-tap.ts';
import { shareWrites } from './writes.ts';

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
  readonly #cluster: Cluster;
  readonly #clock: Clock;
  readonly close: () => void;

  constructor(tap: DriverTap, cluster: Cluster, clock: Clock) {
    this.#cluster = cluster;
    this.#clock = clock;
    this.close = shareWrites(tap, cluster, (namespace) => this.#forget(namespace));
    cluster.prependListener('gap', this.clear);
  }

  /** Without Redis this node would not hear of the others' writes. Its return is a gap. */
  get isUsable(): boolean {
    return this.#cluster.backend.isUp;
  }

  get(key: string, seconds: number): Result['bytes'] | undefined {
    const result = this.#results.get(key);
    return result && this.#clock.now() - result.at < seconds * 1000 ? result.bytes : undefined;
  }

  set(key: string, namespace: string, bytes: Result['bytes']): void {
    const result: Result = { namespace, at: this.#clock.now(), bytes };
    this.#enter(key, result, 0);
    void bytes.then((kept) => {
      if (this.#results.peek(key) !== result) return;
      // lru-cache takes a new size only with a new value.
      if (kept) this.#enter(key, { ...result }, kept.length);
      else this.#results.delete(key);
    });
  }

  readonly clear = (): void => this.#results.clear();

  #enter(key: string, result: Result, size: number): void {
    this.#results.set(key, result, { size: size + OVERHEAD });
    this.#keys.set(result.namespace, (this.#keys.get(result.namespace) ?? new Set<string>()).add(key));
  }

  #forget(written: string): void {
    const namespaces = written.endsWith('.') ? [...this.#keys.keys()].filter((n) => n.startsWith(written)) : [written];
    for (const namespace of namespaces) {
      for (const key of this.#keys.get(namespace) ?? []) this.#results.delete(key);
    }
  }
}
