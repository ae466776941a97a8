import { Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { withoutCredentials } from '../log.ts';
import { SetupError } from '../setup-error.ts';
import type { Backend } from './backend.ts';

const PING_EVERY = 2000;

/** A command fails at once while Redis is away, and is never sent twice: a late or repeated one does more harm. */
const OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  connectTimeout: 5000,
  socketTimeout: 5000,
  disconnectTimeout: 200,
  retryStrategy: (attempt: number) => Math.min(attempt * 50, 1000),
} satisfies RedisOptions;

/** One connection for commands, and one that listens. */
export class RedisBackend implements Backend {
  readonly isShared = true;
  readonly redis: Redis;
  readonly prefix: string;
  readonly #url: string;
  readonly #subscriber: Redis;
  readonly #channel: string;
  readonly #log: Logger;
  #subscribed = false;
  #closed = false;
  #lastError: Error | undefined;
  #pings: NodeJS.Timeout | undefined;

  constructor(url: string, prefix: string, log: Logger) {
    this.#url = url;
    this.#log = log;
    this.prefix = prefix;
    this.redis = new Redis(url, OPTIONS);
    this.#subscriber = new Redis(url, OPTIONS);
    // Channels, unlike keys, are common to all of a server's numbered databases.
    this.#channel = `${prefix}:${this.redis.options.db ?? 0}:nodes`;
    for (const connection of [this.redis, this.#subscriber]) {
      connection.on('error', (error: Error) => {
        this.#lastError = error;
      });
    }
  }

  get isUp(): boolean {
    return this.#subscribed && this.redis.status === 'ready';
  }

  async listen(receive: (text: string) => void, resumed: () => void): Promise<void> {
    const subscriber = this.#subscriber;
    subscriber.on('message', (_channel: string, text: string) => receive(text));
    try {
      await Promise.all([this.redis.connect(), subscriber.connect()]);
      await subscriber.subscribe(this.#channel);
    } catch (error) {
      const { message } = this.#lastError ?? (error as Error);
      throw new SetupError(`Cannot connect to REDIS_URL (${withoutCredentials(this.#url)}): ${message}`);
    }
    this.#subscribed = true;

    const whenBothAreBack = (): void => {
      if (!this.isUp) return;
      this.#log.info('Redis is back');
      resumed();
    };
    this.redis.on('ready', whenBothAreBack);
    subscriber.on('ready', () => {
      subscriber.subscribe(this.#channel).then(
        () => {
          this.#subscribed = true;
          whenBothAreBack();
        },
        () => this.#closed || subscriber.disconnect(true),
      );
    });
    subscriber.on('close', () => {
      if (this.#subscribed && !this.#closed)
        this.#log.warn('Redis is away. This node carries on alone until it is back.');
      this.#subscribed = false;
    });
    // A connection that only listens would never notice that the other end has silently gone.
    this.#pings = setInterval(() => subscriber.ping().catch(() => undefined), PING_EVERY);
  }

  broadcast(text: string): Promise<number> {
    return this.redis.publish(this.#channel, text);
  }

  async put(key: string, value: string, milliseconds: number): Promise<void> {
    await this.redis.set(`${this.prefix}:${key}`, value, 'PX', milliseconds);
  }

  async take(key: string): Promise<string | undefined> {
    return (await this.redis.getdel(`${this.prefix}:${key}`)) ?? undefined;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#pings);
    this.redis.disconnect();
    this.#subscriber.disconnect();
  }
}
