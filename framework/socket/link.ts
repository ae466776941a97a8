import type { IncomingMessage } from 'node:http';
import type { Timer } from '../clock.ts';
import { RequestError } from '../protocol/errors.ts';
import type { Auth, AuthReason, CloseReason, RequestMessage } from '../protocol/messages.ts';
import type { Caller, Identity, Runtime } from '../router/caller.ts';
import { Exchange, failedWith, type Outcome, type Recipient } from '../router/exchange.ts';
import { failure } from '../router/failures.ts';
import { Lane } from '../router/lane.ts';
import type { Match } from '../router/route-table.ts';
import type { Limits } from '../settings/schema.ts';
import { type Kept, keep, type LinkStore } from './link-store.ts';

/** The socket that a link is on at present. */
export interface Line {
  link: Link | undefined;
  readonly request: IncomingMessage;
  send(text: string): void;
  close(reason: CloseReason): void;
}

/** What all the links of a server share. */
export interface LinkHost {
  readonly runtime: Runtime;
  readonly limits: Limits;
  readonly draining: boolean;
  /** A request that could not be answered at once began, or ended. */
  countOpen(change: 1 | -1): void;
}

const unknownOutcome = (): RequestError =>
  new RequestError('outcome_unknown', 'The connection was lost, and the server cannot tell whether this write ran');

/**
 * One client's numbered conversation. With a store it outlives its sockets, and runs each write once.
 * A plain client's has none, and ends with its socket.
 */
export class Link implements Caller, Recipient {
  readonly id: string;
  request: IncomingMessage;
  line: Line | undefined;
  store: LinkStore | undefined;
  secret = '';
  epoch = 0;
  attempt = 0;
  /** Runs while the link has no socket. */
  expiry: Timer | undefined;
  ended = false;
  readonly #host: LinkHost;
  #locals: Record<string, unknown> | undefined;
  #identity: Identity | undefined;
  #authReason: AuthReason = 'request';
  #signOut: Timer | undefined;
  #lane: Lane | undefined;
  /** Requests that wait or run, by seq. A plain client may repeat a seq, so its are their own keys. */
  #open: Map<number | Exchange, Exchange> | undefined;
  /** A client sends in order, so whatever is not above this has been here before. */
  #highestSeq = -1;

  constructor(host: LinkHost, id: string, request: IncomingMessage) {
    this.#host = host;
    this.id = id;
    this.request = request;
  }

  get locals(): Record<string, unknown> {
    this.#locals ??= {};
    return this.#locals;
  }

  get identity(): Identity | undefined {
    // The timer alone would be late after the machine has slept.
    if (this.#identity && this.#identity.expiresAt <= this.#host.runtime.clock.now()) {
      this.changeUser(undefined, 'expired');
    }
    return this.#identity;
  }

  get auth(): Auth {
    const identity = this.identity;
    return { user: identity?.user ?? null, token: identity?.token, reason: this.#authReason };
  }

  changeUser(identity: Identity | undefined, reason: AuthReason = 'request'): void {
    this.#identity = identity;
    this.#authReason = reason;
    this.#watchExpiry();
    if (this.store) this.line?.send(this.#host.runtime.serialise({ auth: this.auth }) as string);
  }

  push(json: string): void {
    this.deliver(keep(`{"data":${json}}`, this.#host.runtime.clock.now()));
  }

  deliver(push: Kept): void {
    this.store?.addPush(push);
    this.line?.send(push.text);
  }

  /** A plain client gets one message for each request, so it is told of no progress. */
  progress(seq: number, json: string): void {
    if (this.store) this.line?.send(`{"seq":${seq},"progress":${json}}`);
  }

  receive(message: RequestMessage, withinRate: boolean): void {
    const { seq } = message;
    const isRepeat = this.store !== undefined && seq <= this.#highestSeq;
    if (isRepeat) {
      if (this.#open?.has(seq)) return;
      const stored = this.store?.reply(seq);
      if (stored) return this.line?.send(stored.text);
    } else {
      this.#highestSeq = seq;
    }
    const { runtime } = this.#host;
    const mayHaveRun = isRepeat || message.noWrite === 'outcome_unknown';
    let match: Match | undefined;
    try {
      match = runtime.routes.match(message.route);
    } catch (error) {
      return this.#refuse(seq, mayHaveRun ? unknownOutcome() : failure(runtime, error, message.route), false);
    }
    const refusal = mayHaveRun && !match.route.read ? unknownOutcome() : this.#admit(message, match, withinRate);
    if (refusal) return this.#refuse(seq, refusal, match.route.read);

    const exchange = new Exchange(runtime, this, this, message, match);
    this.#lane ??= new Lane();
    this.#lane.add(exchange);
    if (exchange.state === 'settled') return;
    this.#open ??= new Map();
    this.#open.set(this.store ? seq : exchange, exchange);
    this.#host.countOpen(1);
    exchange.watchDeadline();
  }

  settled(exchange: Exchange, outcome: Outcome): void {
    this.#reply(exchange.seq, outcome, exchange.route.read);
    const wasOpen = this.#open?.delete(this.store ? exchange.seq : exchange);
    this.#lane?.done(exchange);
    if (wasOpen) this.#host.countOpen(-1);
  }

  cancel(seq: number): void {
    this.#open?.get(seq)?.cancel();
  }

  /** The client is back, and waits only for `open`: it gave up on the rest while it was away. */
  keepOnly(open: ReadonlySet<number>, pushes: number): void {
    for (const exchange of [...(this.#open?.values() ?? [])]) if (!open.has(exchange.seq)) exchange.cancel();
    this.store?.keepOnly(open, pushes);
  }

  /** Nobody waits for the reads any more. Writes that were accepted still run, in order. */
  end(): void {
    this.ended = true;
    this.expiry?.close();
    this.#signOut?.close();
    for (const exchange of [...(this.#open?.values() ?? [])]) if (exchange.route.read) exchange.cancel();
  }

  #admit({ noWrite }: RequestMessage, { route }: Match, withinRate: boolean): RequestError | undefined {
    const { limits, draining } = this.#host;
    if (noWrite === 'not_sent' && !route.read && !route.changesUser) {
      return new RequestError('not_sent', 'The user was signed out before this write could run');
    }
    if (!withinRate) {
      return new RequestError('rate_limited', `More than ${limits.messagesPerSecond} messages a second`, {
        retryAfter: 1,
      });
    }
    if (this.#open !== undefined && this.#open.size >= limits.maxWaiting) {
      return new RequestError('too_many_requests', `${limits.maxWaiting} requests are already waiting for replies`);
    }
    // A linked client is told to hold its requests, so what still comes from it was already on its way.
    if (draining && !this.store) return new RequestError('unavailable', 'The server is shutting down');
    return undefined;
  }

  #refuse(seq: number, error: RequestError, isRead: boolean): void {
    this.#reply(seq, failedWith(this.#host.runtime, error), isRead);
  }

  #reply(seq: number, { status, failed, json }: Outcome, isRead: boolean): void {
    const { limits, runtime } = this.#host;
    const head = `{"seq":${seq},"status":${status}`;
    const text = json === undefined ? `${head}}` : `${head},${failed ? '"error"' : '"data"'}:${json}}`;
    // Sent as it is, it would close the socket as a slow reader's, again after every resume.
    if (text.length * 3 > limits.maxUnsentBytes && Buffer.byteLength(text) > limits.maxUnsentBytes) {
      const error = new RequestError('reply_too_large', `The reply is larger than ${limits.maxUnsentBytes} bytes`);
      return this.#refuse(seq, error, isRead);
    }
    if (!isRead && !this.ended) this.store?.addReply(seq, keep(text, runtime.clock.now()));
    this.line?.send(text);
  }

  #watchExpiry(): void {
    this.#signOut?.close();
    this.#signOut = undefined;
    if (!this.#identity || this.ended) return;
    const { clock } = this.#host.runtime;
    this.#signOut = clock.after(this.#identity.expiresAt - clock.now(), () => {
      if (this.identity) this.#watchExpiry();
    });
  }
}
