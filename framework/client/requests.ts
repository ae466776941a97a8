import Q from 'q';
import { errorFrom, RequestError } from '../protocol/errors.ts';
import type { Question, ReplyMessage, RequestMessage } from '../protocol/messages.ts';
import { byteLength } from './batch.ts';

export interface RequestOptions<Only extends string = string> {
  /** Trims the reply to these dotted paths. */
  output?: readonly Only[];
  /** Milliseconds until the promise rejects, counted from the call. */
  timeout?: number;
  /** Aborting rejects the promise, and reaches the controller as `message.signal`. */
  signal?: AbortSignal;
}

interface Entry {
  readonly seq: number;
  readonly route: string;
  /** The message without its closing brace, made at the call so that later changes to the data do not count. */
  readonly head: string;
  readonly deferred: Q.Deferred<unknown>;
  /** Whether it has ever been given to a socket. */
  sent: boolean;
  noWrite?: RequestMessage['noWrite'];
  release(): void;
}

export interface RequestsOwner {
  readonly isOnline: boolean;
  /** A request that was sent is no longer waited for. */
  abandoned(seq: number): void;
}

/** Bounds what piles up while the server is out of reach. */
const MAX_UNSENT = 10_000;

/** The requests without a reply, in the order made. Each settles once, by its deadline. */
export class Requests {
  readonly #entries = new Map<number, Entry>();
  /** What the present socket has not been given. */
  readonly #due = new Set<Entry>();
  readonly #owner: RequestsOwner;
  #nextSeq = 0;

  constructor(owner: RequestsOwner) {
    this.#owner = owner;
  }

  /** How many the present socket has been given and has not answered. */
  get inFlight(): number {
    return this.#entries.size - this.#due.size;
  }

  /** The seqs that the server may have seen. */
  get open(): number[] {
    return [...this.#entries.values()].filter((entry) => entry.sent).map((entry) => entry.seq);
  }

  add(body: Question, timeout: number, signal: AbortSignal | undefined): Q.Promise<unknown> {
    const { route } = body;
    if (signal?.aborted) return Q.reject(aborted(route));
    if (this.#due.size >= MAX_UNSENT && !this.#owner.isOnline) {
      return Q.reject(notSent(route, `${MAX_UNSENT} requests are already waiting for a connection`));
    }
    const seq = this.#nextSeq++;
    let head: string;
    try {
      head = JSON.stringify({ seq, ...body }).slice(0, -1);
    } catch (error) {
      return Q.reject(
        new RequestError('bad_request', `The data for ${route} is not JSON: ${(error as Error).message}`),
      );
    }
    const abort = (): void => this.#giveUp(entry, aborted(route));
    const expire = (): void => this.#giveUp(entry, this.#lateness(entry, timeout));
    // A longer wait would overflow, and end at once.
    const timer = setTimeout(expire, Math.min(timeout, 2 ** 31 - 1));
    const release = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    const entry: Entry = { seq, route, head, deferred: Q.defer(), sent: false, release };
    signal?.addEventListener('abort', abort);
    this.#entries.set(seq, entry);
    this.#due.add(entry);
    return entry.deferred.promise;
  }

  /** The messages to send now, which from here on count as sent. */
  takeDue(maxBytes: number): string[] {
    const messages: string[] = [];
    for (const entry of this.#due) {
      const text = entry.noWrite ? `${entry.head},"noWrite":"${entry.noWrite}"}` : `${entry.head}}`;
      if (text.length * 3 > maxBytes && byteLength(text) > maxBytes) {
        const tooLarge = new RequestError('too_large', `The request to ${entry.route} is over ${maxBytes} bytes`);
        this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : tooLarge);
      } else {
        entry.sent = true;
        messages.push(text);
      }
    }
    this.#due.clear();
    return messages;
  }

  answer({ seq, status, data, error }: ReplyMessage, hold: Promise<void> | undefined): void {
    const entry = this.#entries.get(seq as number);
    if (!entry) return;
    if (error) return this.#reject(entry, errorFrom(status, error));
    this.#remove(entry);
    entry.deferred.resolve(hold ? hold.then(() => data) : data);
  }

  progress(seq: number, value: unknown): void {
    this.#entries.get(seq)?.deferred.notify(value);
  }

  /** The socket is gone, so all that is unanswered is due again. */
  rewind(): void {
    this.#due.clear();
    for (const entry of this.#entries.values()) this.#due.add(entry);
  }

  /** The server has forgotten the link, and with it which of these it ran. */
  linkLost(): void {
    for (const entry of this.#entries.values()) if (entry.sent) entry.noWrite = 'outcome_unknown';
  }

  /** What waits was made as a user who has since been signed out. */
  userLost(): void {
    for (const entry of this.#due) entry.noWrite ??= 'not_sent';
  }

  rejectAll(why: string): void {
    for (const entry of this.#entries.values()) {
      this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : notSent(entry.route, why));
    }
  }

  #lateness(entry: Entry, timeout: number): RequestError {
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
    entry.deferred.reject(error);
  }

  #remove(entry: Entry): void {
    entry.release();
    this.#entries.delete(entry.seq);
    this.#due.delete(entry);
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
