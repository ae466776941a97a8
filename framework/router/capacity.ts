import type { Limits } from '../base/settings/schema.ts';
import { RequestError } from '../protocol/errors.ts';
import type { Outcome } from './outcome.ts';

const TICK = 100;

export const overloaded = (): RequestError =>
  new RequestError('overloaded', 'The server has too much to do. Try again shortly.', { retryAfter: 1 });

/** For a caller whose requests without a reply take a quarter of `maxOpenBytes`. */
export const tooMuchData = (): RequestError =>
  new RequestError('too_many_requests', 'Too much data is already waiting for replies');

export const tooManyWaiting = ({ maxWaiting }: Limits): RequestError =>
  new RequestError('too_many_requests', `${maxWaiting} requests are already waiting for replies`);

/** Serialised once, because an overloaded node must refuse requests as cheaply as it can. */
export const OVERLOADED: Outcome = { status: 503, failed: true, json: JSON.stringify(overloaded()) };

/** Whether a node can take more work. Refusing some at once is better than answering all too late. */
export class Capacity {
  #openRequests = 0;
  #openBytes = 0;
  readonly #limits: Limits;
  readonly #timer: NodeJS.Timeout;
  #lateTicks = 0;
  #lastTick = performance.now();

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#timer = setInterval(() => this.#tick(), TICK).unref();
  }

  /** One late timer may be a garbage collection or one slow step. Two in a row mean that the node is falling behind. */
  get isExceeded(): boolean {
    const { maxOpenRequests, maxOpenBytes } = this.#limits;
    return this.#lateTicks > 1 || this.#openRequests >= maxOpenRequests || this.#openBytes >= maxOpenBytes;
  }

  /** A request that could not be answered at once began or ended, or the bytes that it holds changed. */
  count(requests: 1 | 0 | -1, bytes: number): void {
    this.#openRequests += requests;
    this.#openBytes += bytes;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const now = performance.now();
    this.#lateTicks = now - this.#lastTick - TICK > this.#limits.maxLag ? this.#lateTicks + 1 : 0;
    this.#lastTick = now;
  }
}
