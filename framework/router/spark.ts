import type { IncomingHttpHeaders } from 'node:http';
import type { RouteCall } from '../protocol/messages.ts';
import type { JoinOptions } from './audience.ts';
import { type Audience, checkJoinOptions, roomName, type UserId } from './audience.ts';
import type { Caller, Identity, Runtime } from './caller.ts';
import type { Params } from './pattern.ts';
import type { Route } from './route.ts';
import type { Services } from './services.ts';
import type { Message, Sent, Spark, SparkRequest } from './types.ts';

export interface Incoming extends RouteCall {
  seq: number;
}

/** What a spark and its message need of the request that they belong to. */
export interface SparkHost {
  readonly runtime: Runtime;
  readonly caller: Caller;
  readonly route: Route;
  readonly seq: number;
  readonly state: 'waiting' | 'running' | 'settled';
  readonly signal: AbortSignal;
  status: number | undefined;
  respond(data: unknown): void;
  refuse(data: unknown): void;
}

export class RoutedMessage implements Message {
  readonly seq: number;
  readonly route: string;
  data: unknown;
  readonly params: Params;
  readonly #run: SparkHost;

  constructor(run: SparkHost, { seq, route, data = {} }: Incoming, params: Params) {
    this.seq = seq;
    this.route = route;
    this.data = data;
    this.params = params;
    this.#run = run;
  }

  get signal(): AbortSignal {
    return this.#run.signal;
  }

  static runOf(message: unknown): SparkHost | undefined {
    return typeof message === 'object' && message !== null && #run in message ? message.#run : undefined;
  }
}

const SENT = undefined as never;

/** Each message gets a spark of its own, which is why two on one socket cannot see each other's request or status. */
export class MessageSpark implements Spark {
  readonly #run: SparkHost;
  #identity: Identity | undefined;
  #request: SparkRequest | undefined;

  /** A second spark of one request takes the user of the `first`. */
  constructor(run: SparkHost, first?: MessageSpark) {
    this.#run = run;
    if (first) this.#identity = first.#identity;
  }

  static runOf(spark: MessageSpark): SparkHost {
    return spark.#run;
  }

  /** Fixes the user as the chain starts, so that a later sign-in cannot change it under a running request. */
  static begin(spark: Spark): void {
    const own = spark as MessageSpark;
    own.#identity = own.#run.caller.identity;
  }

  /** It reads `request.user` so that a watch can tell that its result depends on the caller. */
  static identityOf(spark: Spark): Identity | undefined {
    return spark.request.user && (spark as MessageSpark).#identity;
  }

  /** Signs the sender in, or out. */
  static changeUser(spark: Spark, identity: Identity | undefined): void {
    (spark as MessageSpark).changeUser(identity);
  }

  protected changeUser(identity: Identity | undefined): void {
    const { route, caller, state, runtime } = this.#run;
    if (!route.changesUser) {
      throw new Error(`Route "${route.pattern.text}" signs in or out, so declare it with { changesUser: true }.`);
    }
    if (state === 'settled') throw new Error(`Route "${route.pattern.text}" must sign in or out before its reply.`);
    // The controller still has the object that it passed in.
    caller.changeUser(identity && { ...identity, user: runtime.copyUser(identity.user) });
    this.#identity = identity;
    this.request.user = identity?.user;
  }

  get id(): string {
    return this.#run.caller.id;
  }

  get request(): SparkRequest {
    this.#request ??= this.#run.caller.requestFor(this.#identity && this.#run.runtime.ownUser(this.#identity.user));
    return this.#request;
  }

  get replied(): boolean {
    return this.#run.state === 'settled';
  }

  get headers(): IncomingHttpHeaders {
    return this.#run.caller.request.headers;
  }

  get address(): string {
    const { runtime, caller } = this.#run;
    return runtime.addressOf(caller.request);
  }

  get locals(): Record<string, unknown> {
    return this.#run.caller.locals;
  }

  get server(): Services {
    return this.#run.runtime.services;
  }

  status(code: number): this {
    if (!Number.isInteger(code) || code < 200 || code > 599) {
      throw new RangeError(`spark.status() takes a whole number from 200 to 599, not ${code}.`);
    }
    this.#run.status = code;
    return this;
  }

  response<Data>(data?: Data, message?: Message<unknown, unknown>): Sent<Data> {
    const { caller, runtime } = this.#run;
    if (message === undefined) caller.push(runtime.serialise(data) ?? 'null');
    else this.#runOf(message).respond(data);
    return SENT;
  }

  error(data?: unknown, message?: Message<unknown, unknown>): Sent<never> {
    this.#runOf(message).refuse(data);
    return SENT;
  }

  progress(value: unknown, message?: Message<unknown, unknown>): void {
    const { caller, runtime, seq, state } = this.#runOf(message);
    if (state !== 'settled') caller.progress(seq, runtime.serialise(value) ?? 'null');
  }

  join(room: string, options: JoinOptions = {}): void {
    const { caller, runtime } = this.#run;
    const checked = checkJoinOptions(options, runtime.serialise);
    if (checked.while !== undefined) runtime.routes.readAt(checked.while);
    caller.join(roomName(room), checked, this.#identity?.user.id ?? null);
  }

  leave(room: string): void {
    this.#run.caller.leave(roomName(room));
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

  /**
   * A controller may answer a message that it saved from another request. Any other value means this spark's request.
   */
  #runOf(message: unknown): SparkHost {
    return RoutedMessage.runOf(message) ?? this.#run;
  }
}
