import type { IncomingHttpHeaders } from 'node:http';
import type { JoinOptions } from './audience.ts';
import { type Audience, roomName, seatFor, type UserId } from './audience.ts';
import type { Identity } from './caller.ts';
import type { Exchange, Incoming } from './exchange.ts';
import type { Params } from './pattern.ts';
import type { Services } from './services.ts';
import type { Message, Sent, Spark, SparkRequest } from './types.ts';

export class RoutedMessage implements Message {
  readonly seq: number;
  readonly route: string;
  data: unknown;
  readonly params: Params;
  readonly #exchange: Exchange;

  constructor(exchange: Exchange, { seq, route, data = {} }: Incoming, params: Params) {
    this.seq = seq;
    this.route = route;
    this.data = data;
    this.params = params;
    this.#exchange = exchange;
  }

  get signal(): AbortSignal {
    return this.#exchange.signal;
  }

  static exchangeOf(message: unknown): Exchange | undefined {
    return message instanceof RoutedMessage ? message.#exchange : undefined;
  }
}

const SENT = undefined as never;

/** Each message gets a spark of its own, which is why two on one socket cannot see each other's request or status. */
export class MessageSpark implements Spark {
  readonly #exchange: Exchange;
  #identity: Identity | undefined;
  #request: SparkRequest | undefined;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** Fixes the user as the chain starts, so that a later sign-in cannot change it under a running request. */
  static begin(spark: Spark): void {
    const own = spark as MessageSpark;
    own.#identity = own.#exchange.caller.identity;
  }

  /** Going by way of `request.user` lets a watch see that its result depends on who asks. */
  static identityOf(spark: Spark): Identity | undefined {
    return spark.request.user && (spark as MessageSpark).#identity;
  }

  /** Signs the sender in, or out. */
  static changeUser(spark: Spark, identity: Identity | undefined): void {
    const { route, caller, state, runtime } = (spark as MessageSpark).#exchange;
    if (!route.changesUser) {
      throw new Error(`Route "${route.pattern.text}" signs in or out, so declare it with { changesUser: true }.`);
    }
    if (state === 'settled') throw new Error(`Route "${route.pattern.text}" must sign in or out before its reply.`);
    // The controller still has the object that it passed in.
    caller.changeUser(identity && { ...identity, user: runtime.copyUser(identity.user) });
    (spark as MessageSpark).#identity = identity;
    spark.request.user = identity?.user;
  }

  get id(): string {
    return this.#exchange.caller.id;
  }

  get request(): SparkRequest {
    this.#request ??= this.#exchange.caller.requestFor(
      this.#identity && this.#exchange.runtime.ownUser(this.#identity.user),
    );
    return this.#request;
  }

  get replied(): boolean {
    return this.#exchange.state === 'settled';
  }

  get headers(): IncomingHttpHeaders {
    return this.#exchange.caller.request.headers;
  }

  get address(): string {
    const { runtime, caller } = this.#exchange;
    return runtime.addressOf(caller.request);
  }

  get locals(): Record<string, unknown> {
    return this.#exchange.caller.locals;
  }

  get server(): Services {
    return this.#exchange.runtime.services;
  }

  status(code: number): this {
    if (!Number.isInteger(code) || code < 200 || code > 599) {
      throw new RangeError(`spark.status() takes a whole number from 200 to 599, not ${code}.`);
    }
    this.#exchange.status = code;
    return this;
  }

  response<Data>(data?: Data, message?: Message<unknown, unknown>): Sent<Data> {
    const { caller, runtime } = this.#exchange;
    if (message === undefined) caller.push(runtime.serialise(data) ?? 'null');
    else this.#exchangeOf(message).respond(data);
    return SENT;
  }

  error(data?: unknown, message?: Message<unknown, unknown>): Sent<never> {
    this.#exchangeOf(message).refuse(data);
    return SENT;
  }

  progress(value: unknown, message?: Message<unknown, unknown>): void {
    const { caller, runtime, seq, state } = this.#exchangeOf(message);
    if (state !== 'settled') caller.progress(seq, runtime.serialise(value) ?? 'null');
  }

  join(room: string, seat: JoinOptions = {}): void {
    const { caller, runtime } = this.#exchange;
    const checked = seatFor(seat, runtime.serialise);
    if (checked.while !== undefined) runtime.routes.readAt(checked.while);
    caller.join(roomName(room), checked, this.#identity?.user.id ?? null);
  }

  leave(room: string): void {
    this.#exchange.caller.leave(roomName(room));
  }

  to(room: string): Audience {
    return this.server.to(room);
  }

  toUser(id: UserId): Audience {
    return this.server.toUser(id);
  }

  toAll(): Audience {
    return this.server.toAll();
  }

  /** A message that was kept from another chain names its own request; a copy or none means this spark's. */
  #exchangeOf(message: unknown): Exchange {
    return RoutedMessage.exchangeOf(message) ?? this.#exchange;
  }
}
