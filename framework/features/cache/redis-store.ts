import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import { type Clock, systemClock, within } from '../../base/clock.ts';
import { PARTS, SCRIPT } from './redis-script.ts';
import type { Bounds, Entry, Found, Selector, Store } from './store.ts';

type Value = string | number | Buffer;

const SHA = createHash('sha1').update(SCRIPT).digest('hex');
/** A Redis that has gone silent is given up on long before its connection is. */
const ANSWER_WITHIN = 1000;

const valuesOf = ({ key, bytes, terms }: Entry): Value[] => [key, bytes, terms.join('')];

/** The store that nodes share. */
export class RedisStore implements Store {
  readonly #redis: Redis;
  readonly #name: string;
  readonly #keys: string[];
  readonly #bounds: Bounds;
  readonly #clock: Clock;

  constructor(redis: Redis, prefix: string, name: string, bounds: Bounds, clock: Clock) {
    this.#redis = redis;
    this.#name = name;
    this.#keys = PARTS.map((part) => `${prefix}:cache:${encodeURIComponent(name)}:${part}`);
    this.#bounds = bounds;
    this.#clock = clock;
  }

  async read({ by, digest }: Selector, limit: 'one' | 'all'): Promise<Found[]> {
    const found = await this.#call<[Buffer, Buffer][]>('read', [by, digest, limit]);
    return found.map(([key, bytes]) => ({ key: key.toString(), bytes }));
  }

  async write(entry: Entry, replacing?: Selector): Promise<void> {
    await this.#call('write', [...valuesOf(entry), ...(replacing ? [replacing.by, replacing.digest] : [])]);
  }

  async swap(entries: (Entry & { was: Buffer })[]): Promise<boolean> {
    const values = entries.flatMap((entry) => [...valuesOf(entry), entry.was]);
    return (await this.#call('swap', values)) === 1;
  }

  remove({ by, digest }: Selector): Promise<number> {
    return this.#call('remove', [by, digest]);
  }

  async clear(): Promise<void> {
    await this.#call('clear', []);
  }

  async claim(key: string, token: string): Promise<Buffer | string> {
    const [isItem, answer] = await this.#call<[number, Buffer]>('claim', [key, token]);
    return isItem ? answer : answer.toString();
  }

  async renew(key: string, token: string): Promise<void> {
    await this.#call('renew', [key, token]);
  }

  async settle(key: string, token: string, entry?: Entry): Promise<void> {
    await this.#call('settle', [key, token, ...(entry ? valuesOf(entry) : [])]);
  }

  async #call<Answer>(method: keyof Store, own: Value[]): Promise<Answer> {
    const { lifetime, maxItems } = this.#bounds;
    const values = [this.#keys.length, ...this.#keys, method, this.#clock.now(), lifetime, maxItems, ...own];
    const answer = this.#redis.callBuffer('EVALSHA', [SHA, ...values]).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw error;
      return this.#redis.callBuffer('EVAL', [SCRIPT, ...values]);
    });
    try {
      if (await within(systemClock, ANSWER_WITHIN, answer)) return (await answer) as Answer;
      // If it was this process that stalled, the answer is waiting to be read.
      if (await within(systemClock, 10, answer)) return (await answer) as Answer;
      throw new Error(`no answer in ${ANSWER_WITHIN} ms`);
    } catch (cause) {
      const reason = this.#redis.status === 'ready' ? (cause as Error).message : 'it is not connected';
      throw new Error(`Cache "${this.#name}" cannot use Redis: ${reason}`, { cause });
    }
  }
}
