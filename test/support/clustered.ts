import test from 'ava';
import { MemoryHub, memoryBackend } from '../../framework/base/cluster/memory.ts';
import { deliveryRoutes, SETTINGS } from './delivery.ts';
import { startRedis } from './redis.ts';
import { requires } from './requires.ts';
import { serve } from './serve.ts';

/** Servers in this process that share `redis`, or else memory. They are stopped before Redis is. */
export function nodesOn(t, redis, options = {}) {
  const hub = new MemoryHub();
  const { routes, runs, started } = deliveryRoutes();
  const settings = { ...SETTINGS, redisUrl: redis?.url };
  const node = () => serve(t, routes, { settings, backend: redis ? undefined : memoryBackend(hub), ...options });
  return { node, routes, runs, started };
}

/** Declares a test twice: for nodes that share memory, and for nodes that share Redis. */
export function clustered(title, body) {
  test(`${title} (memory)`, (t) => body(t, nodesOn(t)));
  requires('redis-server')(`${title} (Redis)`, async (t) => body(t, nodesOn(t, await startRedis(t))));
}
