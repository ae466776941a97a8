import type { Logger } from 'pino';
import type { Settings } from '../settings/schema.ts';
import type { Backend } from './backend.ts';
import { memoryBackend } from './memory.ts';

/** Redis where REDIS_URL is set, and otherwise this process's memory, without so much as loading the Redis client. */
export async function chooseBackend({ redisUrl, redisPrefix, mongoUrl }: Settings, log: Logger): Promise<Backend> {
  if (!redisUrl) return memoryBackend();
  if (!mongoUrl) log.warn('REDIS_URL is set but MONGO_URL is not, so only nodes with this DATA_DIR share its data.');
  const { RedisBackend } = await import('./redis.ts');
  return new RedisBackend(redisUrl, redisPrefix, log);
}
