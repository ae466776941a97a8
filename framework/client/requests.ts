import Q from 'q';
import { errorFrom, RequestError } from '../protocol/errors.ts';
import type { ReplyMessage, RequestMessage, RouteCall } from '../protocol/messages.ts';
import { requestJson } from '../protocol/values.ts';
import { Answer } from './answer.ts';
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
  readonly answer: Answer;
  /** Whether it has ever been given to a socket. */
  sent: boolean;
  noWrite?: RequestMessage['noWrite'];
  timer?: ReturnType<typeof setTimeout>;
  /** Stops listening to the caller's signal. */
  release?(): void;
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
  /**
   * By seq. A Map that is always being added to and deleted from keeps its outgrown tables chained together, and with
   * them every request, until the next full collection.
   */
  readonly #entries: Record<number, Entry> = {};
  #size = 0;
  /** What the present socket has not been given. */
  #due: Entry[] = [];
  readonly #owner: RequestsOwner;
  #nextSeq = 0;

  constructor(owner: RequestsOwner) {
    this.#owner = owner;
  }

  /** How many the present socket has been given and has not answered. */
  get inFlight(): number {
    return this.#size - this.#due.length;
  }

  /** The seqs that the server may have seen. */
  get open(): number[] {
    return Object.values(this.#entries)
      .filter((entry) => entry.sent)
      .map((entry) => entry.seq);
  }

  add(body: RouteCall, timeout: number, signal: AbortSignal | undefined): Q.Promise<unknown> {
    const { route, data, output } = body;
    if (signal?.aborted) return Q.reject(aborted(route));
    if (this.#due.length >= MAX_UNSENT && !this.#owner.isOnline) {
      return Q.reject(notSent(route, `${MAX_UNSENT} requests are already waiting for a connection`));
    }
    const seq = this.#nextSeq++;
    let head: string;
    try {
      head = (requestJson({ seq, route, data, output }) as string).slice(0, -1);
    } catch (error) {
      return Q.reject(
        new RequestError('bad_request', `The data for ${route} is not JSON: ${(error as Error).message}`),
      );
    }
    const entry: Entry = { seq, route, head, answer: new Answer(), sent: false, timer: undefined };
    // A longer wait would overflow, and end at once.
    entry.timer = setTimeout(this.#expire, Math.min(timeout, 2 ** 31 - 1), entry, timeout);
    if (signal) {
      const abort = (): void => this.#giveUp(entry, aborted(route));
      signal.addEventListener('abort', abort);
      entry.release = () => signal.removeEventListener('abort', abort);
    }
    this.#entries[seq] = entry;
    this.#size++;
    this.#due.push(entry);
    return entry.answer.promise;
  }

  /** The messages to send now, which from here on count as sent. */
  takeDue(maxBytes: number): string[] {
    const messages: string[] = [];
    const due = this.#due;
    this.#due = [];
    for (const entry of due) {
      const text = entry.noWrite ? `${entry.head},"noWrite":"${entry.noWrite}"}` : `${entry.head}}`;
      if (text.length * 3 > maxBytes && byteLength(text) > maxBytes) {
        const tooLarge = new RequestError('too_large', `The request to ${entry.route} is over ${maxBytes} bytes`);
        this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : tooLarge);
      } else {
        entry.sent = true;
        messages.push(text);
      }
    }
    return messages;
  }

  answer({ seq, status, data, error }: ReplyMessage, hold: Promise<void> | undefined): void {
    const entry = this.#entries[seq as number];
    if (!entry) return;
    if (error) return this.#reject(entry, errorFrom(status, error));
    this.#remove(entry);
    Answer.resolve(entry.answer, hold ? hold.then(() => data) : data);
  }

  progress(seq: number, value: unknown): void {
    const entry = this.#entries[seq];
    if (entry) Answer.notify(entry.answer, value);
  }

  /** The socket is gone, so all that is unanswered is due again. */
  rewind(): void {
    this.#due = Object.values(this.#entries);
  }

  /** The server has forgotten the link, and with it which of these it ran. */
  linkLost(): void {
    for (const entry of Object.values(this.#entries)) if (entry.sent) entry.noWrite = 'outcome_unknown';
  }

  /** What waits was made as a user who has since been signed out. */
  userLost(): void {
    for (const entry of this.#due) entry.noWrite ??= 'not_sent';
  }

  rejectAll(why: string): void {
    for (const entry of Object.values(this.#entries)) {
      this.#reject(entry, entry.sent ? unknownOutcome(entry.route) : notSent(entry.route, why));
    }
  }

  readonly #expire = (entry: Entry, timeout: number): void => this.#giveUp(entry, this.#lateness(entry, timeout));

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
    Answer.reject(entry.answer, error);
  }

  #remove(entry: Entry): void {
    clearTimeout(entry.timer);
    entry.release?.();
    delete this.#entries[entry.seq];
    this.#size--;
    const place = this.#due.indexOf(entry);
    if (place >= 0) this.#due.splice(place, 1);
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
