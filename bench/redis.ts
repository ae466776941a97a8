import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { createInterface } from 'node:readline';

/** A redis-server of the benchmark's own on loopback, or undefined where there is none to start. */
export async function startRedis(): Promise<{ url: string; stop(): void } | undefined> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', String(port), '--save', '']).on(
    'error',
    () => undefined,
  );
  if (redis.pid === undefined) return undefined;
  for await (const line of createInterface(redis.stdout)) {
    if (line.includes('Ready to accept')) return { url: `redis://127.0.0.1:${port}`, stop: () => redis.kill() };
  }
  return undefined;
}
