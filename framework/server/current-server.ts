/**
 * `worker` and `cache` as plain imports. They need a server without being handed one, so this file lists the
 * servers that run in this process. With several, as in tests, the imports use the newest, while `server.worker` and
 * `server.cache` use a particular one.
 */

import { SetupError } from '../base/setup-error.ts';
import { boundsOf, deferredCache } from '../features/cache/caches.ts';
import type { Cache, CacheOptions } from '../features/cache/types.ts';
import type { RunWorker } from '../features/workers/types.ts';
import type { Services } from '../router/services.ts';

const servers = new Set<Services>();

/** Returns a function that takes the server off the list. */
export function addCurrentServer(server: Services): () => void {
  servers.add(server);
  return () => void servers.delete(server);
}

function currentServer(use: string): Services {
  const server = [...servers].at(-1);
  if (server) return server;
  throw new SetupError(`${use} needs a running server, and this thread has none. Use it from a route, job or seed.`);
}

/**
 * Runs the default export of `app/workers/<name>.ts` on a pooled thread.
 *
 * ```ts
 * const small = await worker('thumbnail', { image, width: 200 }, { timeout: 5000, signal: message.signal });
 * ```
 */
export const worker = (async (...values: Parameters<RunWorker>) =>
  currentServer(`worker("${values[0]}")`).worker(...values)) as RunWorker;

/**
 * A cache, in Redis where `REDIS_URL` is set and otherwise in memory. It may be declared at the top of a module.
 *
 * ```ts
 * const forecasts = cache<Forecast>('forecasts', { ttl: 600, maxItems: 500 });
 * const forecast = await forecasts.getOrCompute(city, () => fetchForecast(city));
 * ```
 */
export function cache<Item = unknown>(name: string, options?: CacheOptions): Cache<Item> {
  // A mistake shows as the module loads, and not at the first use.
  boundsOf(name, options);
  return deferredCache(() => currentServer(`Cache "${name}"`).cache<Item>(name, options));
}
