import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { type Clock, every } from '../../base/clock.ts';
import { CLAIM_LASTS, type Entry, type Store } from './store.ts';
import { entryOf } from './values.ts';

const ASK_EVERY = 25;

/** Get-or-compute: of all who miss one key at once, on any node, one computes and the others wait. */
export class Computations {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #failed: (error: unknown) => undefined;
  /** By the token of the claim that they wait for, so that nobody joins work whose claim has been withdrawn. */
  readonly #underWay = new Map<string, Promise<Buffer>>();

  constructor(store: Store, clock: Clock, failed: (error: unknown) => undefined) {
    this.#store = store;
    this.#clock = clock;
    this.#failed = failed;
  }

  async get(key: string, compute: () => unknown): Promise<Buffer> {
    const token = randomUUID();
    const answer = await this.#store.claim(key, token).catch(this.#failed);
    if (answer === undefined) return this.#share(key, async () => entryOf(key, await compute()).bytes);
    if (typeof answer !== 'string') return answer;
    if (answer === token) return this.#share(token, () => this.#compute(key, token, compute));
    // Another caller holds the claim. If it is on this node, `#share` joins its work. Otherwise one caller here polls
    // for all, and first leaves `#underWay`, or its next attempt would wait for itself.
    return this.#share(answer, async () => {
      await pause(ASK_EVERY);
      this.#underWay.delete(answer);
      return this.get(key, compute);
    });
  }

  #share(name: string, work: () => Promise<Buffer>): Promise<Buffer> {
    const shared: Promise<Buffer> =
      this.#underWay.get(name) ??
      work().finally(() => this.#underWay.get(name) === shared && this.#underWay.delete(name));
    this.#underWay.set(name, shared);
    return shared;
  }

  async #compute(key: string, token: string, compute: () => unknown): Promise<Buffer> {
    const renewal = every(this.#clock, CLAIM_LASTS / 4, () => this.#store.renew(key, token).catch(this.#failed));
    let entry: Entry | undefined;
    try {
      entry = entryOf(key, await compute());
      return entry.bytes;
    } finally {
      renewal.close();
      await this.#store.settle(key, token, entry).catch(this.#failed);
    }
  }
}
