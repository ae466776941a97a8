import { inspect, isDeepStrictEqual } from 'node:util';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.ts';
import { SetupError } from '../../base/setup-error.ts';
import { StoredCache } from './cache.ts';
import { Computations } from './computations.ts';
import { MemoryStore } from './memory-store.ts';
import { RedisStore } from './redis-store.ts';
import type { Bounds } from './store.ts';
import type { Cache, CacheOptions, OpenCache } from './types.ts';

const WARN_EVERY = 60_000;

/** Checks what a cache is declared with. */
export function boundsOf(name: string, { ttl, maxItems = 1000, ...others }: CacheOptions = {}): Bounds {
  if (typeof name !== 'string' || name === '') throw new SetupError(`A cache needs a name, not ${inspect(name)}.`);
  const fault = (text: string): SetupError => new SetupError(`Cache "${name}": ${text}.`);
  const [other] = Object.keys(others);
  if (other) throw fault(`there is no option "${other}", only ttl and maxItems`);
  if (ttl !== undefined && !(typeof ttl === 'number' && ttl > 0 && ttl <= 1e9)) {
    throw fault(`ttl must be a number of seconds above 0 and up to 1e9, not ${inspect(ttl)}`);
  }
  if (!(Number.isInteger(maxItems) && maxItems >= 1 && maxItems <= 1e7)) {
    throw fault(`maxItems must be a whole number from 1 to 1e7, not ${inspect(maxItems)}`);
  }
  return { lifetime: Math.ceil((ttl ?? 0) * 1000), maxItems };
}

/** One node's caches by name: in Redis if it has one, and otherwise in memory. */
export function createCaches(redis: Redis | undefined, prefix: string, clock: Clock, log: Logger): OpenCache {
  const opened = new Map<string, { bounds: Bounds; cache: unknown }>();
  let warnedAt = -Infinity;
  const failed = (error: unknown): undefined => {
    if (clock.now() - warnedAt < WARN_EVERY) return;
    warnedAt = clock.now();
    log.warn({ err: error }, 'Values are being computed without their cache');
  };
  return <Item>(name: string, options?: CacheOptions): Cache<Item> => {
    const bounds = boundsOf(name, options);
    const known = opened.get(name);
    if (known && !isDeepStrictEqual(known.bounds, bounds)) {
      throw new SetupError(`Cache "${name}" is declared twice with different options. Declare it once, and export it.`);
    }
    if (known) return known.cache as Cache<Item>;
    const store = redis ? new RedisStore(redis, prefix, name, bounds, clock) : new MemoryStore(bounds, clock);
    const cache = new StoredCache<Item>(store, new Computations(store, clock, failed));
    opened.set(name, { bounds, cache });
    return cache;
  };
}

/** A cache that can be declared before there is a server, because it looks for the real one at each use. */
export function deferredCache<Item>(find: () => Cache<Item>): Cache<Item> {
  return {
    add: async (item) => find().add(item),
    set: async (where, item) => find().set(where, item),
    find: async (where) => find().find(where),
    findOne: async (where) => find().findOne(where),
    update: async (where, change) => find().update(where, change),
    remove: async (where) => find().remove(where),
    clear: async () => find().clear(),
    getOrCompute: async (key, compute) => find().getOrCompute(key, compute),
  };
}
