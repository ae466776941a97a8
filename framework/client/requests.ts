import Q from 'q';
import { errorFrom, RequestError } from '../protocol/errors.ts';
import type { ReplyMessage, RequestMessage, RouteCall } from '../protocol/messages.ts';
import { requestJson } from '../protocol/values.ts';
import { fits } from './batch.ts';
import { keepTasksOutOfQueue } from './q-internals.ts';

export interface RequestOptions<Only extends string = string> {
  /** Trims the reply to these dotted paths. */
  output?: readonly Only[];
  /** Milliseconds until the promise rejects, counted from the call. */
  timeout?: number;
  /** Aborting rejects the promise, and reaches the controller as `message.signal`. */
  signal?: AbortSignal;
}

/**
 * This is a class because V8 may come to allocate an object literal in the old generation, where it would keep its
 * reply until a full collection. That adds half to the client's time in the benchmark with 16 writes in flight.
 */
class Entry {
  readonly seq: number;
  readonly route: string;
  /** The message, made at the call so that later changes to the data do not count. */
  readonly json: string;
  readonly timeout: number;
  /** When the timeout is up, by `performance.now()`. */
  readonly deadline: number;
  readonly reply = Q.defer<unknown>();
  /** Whether it has ever been given to a socket. */
  sent = false;
  /** Tells the server to run this only if it is a read, and otherwise to refuse it with this code. */
  noWrite: RequestMessage['noWrite'];
  /** Stops listening to the caller's signal. */
  release: (() => void) | undefined;

  constructor(seq: number, route: string, json: string, timeout: number, now: number) {
    this.seq = seq;
    this.route = route;
    this.json = json;
    this.timeout = timeout;
    this.deadline = now + (Math.min(timeout, LONGEST_TIMEOUT) || 0);
  }
}

export interface RequestsOwner {
  readonly isOnline: boolean;
  /** A request that was sent is no longer waited for. */
  abandoned(seq: number): void;
}

/** Bounds what piles up while the server is out of reach. */
const MAX_UNSENT = 10_000;
/** Node and browsers fire a longer timer at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;
/** The map of requests is replaced once it has lost this many more entries than it holds. */
const RENEW_AFTER = 64;

/** The requests without a reply, in the order made. Each settles once, by its deadline. */
export class Requests {
  /** By seq. */
  #entries = new Map<number, Entry>();
  #removals = 0;
  /** The requests that have not been sent on the present socket. */
  #due: Entry[] = [];
  readonly #owner: RequestsOwner;
  #nextSeq = 0;
  /** One timer serves all deadlines. A timer for each request lowers the benchmark's writes a second by a twentieth. */
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerAt = Infinity;

  constructor(owner: RequestsOwner) {
    this.#owner = owner;
    keepTasksOutOfQueue();
  }

  /** How many requests have been sent on the present socket and have no reply yet. */
  get inFlight(): number {
    return this.#entries.size - this.#due.length;
  }

  /** The seqs that the server may have seen. */
  get open(): number[] {
    return [...this.#entries.values()].filter((entry) => entry.sent).map((entry) => entry.seq);
  }

  add({ route, data, output }: RouteCall, timeout: number, signal: AbortSignal | undefined): Q.Promise<unknown> {
    if (signal?.aborted) return Q.reject(aborted(route));
    if (this.#due.length >= MAX_UNSENT && !this.#owner.isOnline) {
      return Q.reject(notSent(route, `${MAX_UNSENT} requests are already waiting for a connection`));
    }
    const seq = this.#nextSeq++;
    let json: string;
    try {
      json = requestJson({ seq, route, data, output }) as string;
    } catch (error) {
      return Q.reject(
        new RequestError('bad_request', `The data for ${route} is not JSON: ${(error as Error).message}`),
      );
    }
    const now = performance.now();
    const entry = new Entry(seq, route, json, timeout, now);
    this.#expireBy(entry.deadline, now);
    if (signal) {
      const abort = (): void => this.#giveUp(entry, aborted(route));
      signal.addEventListener('abort', abort);
      entry.release = () => signal.removeEventListener('abort', abort);
    }
    this.#entries.set(seq, entry);
    this.#due.push(entry);
    return entry.reply.promise;
  }

  /** The messages to send now, which from here on count as sent. */
  takeDue(maxBytes: number): string[] {
    const messages: string[] = [];
    const due = this.#due;
    this.#due = [];
    for (const entry of due) {
      const text = entry.noWrite ? `${entry.json.slice(0, -1)},"noWrite":"${entry.noWrite}"}` : entry.json;
      if (!fits(text, maxBytes)) {
        const tooLarge = new RequestError('too_large', `The request to ${entry.route} is over ${maxBytes} bytes`);
        this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : tooLarge);
      } else {
        entry.sent = true;
        messages.push(text);
      }
    }
    return messages;
  }

  /** Settles a request with its reply. A successful one first waits for `delay`. */
  settle({ seq, status, data, error }: ReplyMessage, delay: Promise<void> | undefined): void {
    const entry = this.#entries.get(seq as number);
    if (!entry) return;
    if (error) return this.#reject(entry, errorFrom(status, error));
    this.#remove(entry);
    entry.reply.resolve(delay ? delay.then(() => data) : data);
  }

  progress(seq: number, value: unknown): void {
    this.#entries.get(seq)?.reply.notify(value);
  }

  /** The socket is gone, so every request without a reply has to be sent again. */
  rewind(): void {
    this.#due = [...this.#entries.values()];
  }

  /** The server has forgotten the link and which requests it ran, so a write that was sent must not run again. */
  linkLost(): void {
    for (const entry of this.#entries.values()) if (entry.sent) entry.noWrite = 'outcome_unknown';
  }

  /** The user has been signed out, so a write that waits to be sent must not run. */
  userLost(): void {
    for (const entry of this.#due) entry.noWrite ??= 'not_sent';
  }

  rejectAll(why: string): void {
    clearTimeout(this.#timer);
    this.#timerAt = Infinity;
    for (const entry of this.#entries.values()) {
      this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : notSent(entry.route, why));
    }
  }

  #expireBy(deadline: number, now: number): void {
    if (deadline >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = deadline;
    // The timer is believed over the clock, since it may fire a little early, and an app's tests may fake it.
    this.#timer = setTimeout(() => this.#expire(Math.max(deadline, performance.now())), deadline - now);
  }

  #expire(now: number): void {
    let next = Infinity;
    for (const entry of this.#entries.values()) {
      if (entry.deadline <= now) this.#giveUp(entry, this.#timeoutError(entry));
      else next = Math.min(next, entry.deadline);
    }
    this.#timerAt = Infinity;
    this.#expireBy(next, now);
  }

  #timeoutError(entry: Entry): RequestError {
    const { timeout } = entry;
    if (!entry.sent) return notSent(entry.route, `there was no connection for ${timeout} ms`);
    if (!this.#owner.isOnline) return unknownOutcome(entry.route);
    return new RequestError('timeout', `${entry.route} was not answered in ${timeout} ms`);
  }

  #giveUp(entry: Entry, error: RequestError): void {
    this.#reject(entry, error);
    if (entry.sent) this.#owner.abandoned(entry.seq);
  }

  #reject(entry: Entry, error: RequestError): void {
    this.#remove(entry);
    entry.reply.reject(error);
  }

  #remove(entry: Entry): void {
    entry.release?.();
    this.#entries.delete(entry.seq);
    const place = this.#due.indexOf(entry);
    if (place >= 0) this.#due.splice(place, 1);
    // When V8 resizes a Map, the old table keeps its entries and points to the new one. Once one table is in the old
    // generation, every later one survives until a full collection, with its requests and their replies. A new Map
    // ends that chain, which cuts the benchmark's p99 with 16 writes in flight by a third.
    if (++this.#removals > this.#entries.size + RENEW_AFTER) {
      this.#entries = new Map(this.#entries);
      this.#removals = 0;
    }
  }
}

export function notSent(route: string, why: string): RequestError {
  return new RequestError('not_sent', `${route} was not sent: ${why}`);
}

function unknownOutcome(route: string): RequestError {
  return new RequestError(
    'outcome_unknown',
    `${route} was sent, but the connection was lost. It may or may not have run.`,
  );
}

function aborted(route: string): RequestError {
  return new RequestError('aborted', `The request to ${route} was aborted`);
}
