import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import { type RateLimiterAbstract, RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import { networkOf } from '../../base/network.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { RequestError } from '../../protocol/errors.ts';
import { named } from '../../router/step-kinds.ts';
import type { Message, Spark, Step } from '../../router/types.ts';

/** So many times in so many seconds. The `rateLimits` setting may override both, by the name. */
export interface RateRule {
  /** Rules of one name share their counts. */
  name: string;
  times: number;
  seconds: number;
}

/** Counts for all nodes in Redis, and for this one in memory where there is none or while it is away. */
export class RateLimits {
  readonly #limiters = new Map<string, RateLimiterAbstract>();
  readonly #settings: Settings;
  readonly #redis: Redis | undefined;

  constructor(settings: Settings, redis: Redis | undefined) {
    this.#settings = settings;
    this.#redis = redis;
  }

  /** Counts one use against a key, and throws a 429 if that is one too many. */
  async spend(rule: RateRule, key: string): Promise<void> {
    try {
      await this.#limiterFor(rule).consume(digest(key));
    } catch (refusal) {
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      const retryAfter = Math.max(1, Math.ceil(refusal.msBeforeNext / 1000));
      throw new RequestError('rate_limited', `Too many attempts. Try again in ${inWords(retryAfter)}.`, { retryAfter });
    }
  }

  /** Takes one use back, as for a sign-in that succeeded. Counting first keeps parallel guesses within the limit. */
  async refund(rule: RateRule, key: string): Promise<void> {
    await this.#limiterFor(rule).reward(digest(key));
  }

  #limiterFor(rule: RateRule): RateLimiterAbstract {
    const known = this.#limiters.get(rule.name);
    if (known) return known;
    const { times, seconds } = { ...rule, ...this.#settings.rateLimits[rule.name] };
    const options = { points: times, duration: seconds, keyPrefix: `${this.#settings.redisPrefix}:rate:${rule.name}` };
    const own = new RateLimiterMemory(options);
    const limiter = this.#redis
      ? new RateLimiterRedis({ ...options, storeClient: this.#redis, insuranceLimiter: own })
      : own;
    this.#limiters.set(rule.name, limiter);
    return limiter;
  }
}

/** Keys are as long as a client makes them, and may be email addresses. */
const digest = (key: string): string => createHash('sha256').update(key).digest('base64url').slice(0, 22);

function inWords(seconds: number): string {
  const [count, unit] = seconds < 120 ? [seconds, 'second'] : [Math.ceil(seconds / 60), 'minute'];
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}

type KeyOf = { key(spark: Spark, message: Message): string }['key'];

/**
 * A step that limits how often a route may be called: by address unless told otherwise. `user` counts an anonymous
 * caller by address.
 *
 * ```ts
 * crossroads.addRoute('/search', [rateLimit({ name: 'search', times: 30, seconds: 60, by: 'user' }), search]);
 * ```
 */
export function rateLimit({ by = 'address', ...rule }: RateRule & { by?: 'address' | 'user' | KeyOf }): Step {
  const step = (spark: Spark, message: Message): Promise<void> => {
    const own = typeof by === 'function' ? by(spark, message) : by === 'user' ? spark.request.user?.id : undefined;
    return spark.server.rateLimits.spend(rule, own ?? networkOf(spark.address));
  };
  return named(`rateLimit(${rule.name})`, step);
}
