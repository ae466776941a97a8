/** What a controller sees. */

import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Audiences, JoinOptions } from './audience.ts';
import type { Params } from './pattern.ts';
import type { Services } from './services.ts';

/**
 * A signed-in user. An app says what its users look like by extending this:
 *
 * ```ts
 * declare module 'sparkgap' {
 *   interface SignedInUser extends UserDocument {}
 * }
 * ```
 */
export interface SignedInUser {
  readonly id: string;
  /** What `requiresRole` looks at. */
  readonly roles?: readonly string[];
  /** A login ends when this is raised above what it was at the sign-in. */
  readonly credentialsVersion?: number;
}

/** One message's own request. It inherits the upgrade request, and what a step puts on it stays with that message. */
export interface SparkRequest extends IncomingMessage {
  user?: SignedInUser;
  [key: string]: unknown;
}

/** A request, as its chain sees it. */
export interface Message<Input = unknown, Values = Params> {
  readonly seq: number;
  /** The path as it was sent. */
  readonly route: string;
  /** What the client sent, after the route's input schema. `{}` if it sent nothing. */
  data: Input;
  /** The decoded values of the route's pattern. */
  readonly params: Values;
  /** Aborts when the caller gives up, or at the deadline. */
  readonly signal: AbortSignal;
}

declare const sent: unique symbol;

/** What `spark.response` returns. It exists only as a type: return it, and the client knows the reply's shape. */
export interface Sent<Data> {
  readonly [sent]: Data;
}

/** The sender of one message. `Found` is what earlier steps have put on `spark.request`. */
export interface Spark<Found = unknown> extends Audiences {
  /** Names the connection. Safe to show to other users. */
  readonly id: string;
  readonly request: SparkRequest & Found;
  readonly headers: IncomingHttpHeaders;
  /** The client's IP address. X-Forwarded-For counts only from the proxies in TRUST_PROXY. */
  readonly address: string;
  /** Lasts for the connection. */
  readonly locals: Record<string, unknown>;
  /** The rest of the app: settings, log, accounts. */
  readonly server: Services;
  /** Whether this message has had its reply. */
  readonly replied: boolean;
  /** Sets the status of this message's reply. */
  status(code: number): this;
  /** Resolves the caller's promise. Without a message it is a push. */
  response<Data = undefined>(data?: Data, message?: Message<unknown, unknown>): Sent<Data>;
  /** Rejects the caller's promise, with 400 unless a status was set. */
  error(data?: unknown, message?: Message<unknown, unknown>): Sent<never>;
  /** Reaches the `.progress()` of the caller's promise. */
  progress(value: unknown, message?: Message<unknown, unknown>): void;
  /** Puts the sender in a room, until it leaves, signs in or out, its link ends, or the `while` route refuses it. */
  join(room: string, options?: JoinOptions): void;
  leave(room: string): void;
}

/** Passes on to the next step, or with an error ends the chain. */
export type Next = (error?: unknown) => void;

// Steps are declared as methods, whose parameters TypeScript compares both ways. That lets a step ask for a
// `Spark<{ note: Note }>`, which only the hooks before it can vouch for.

/** A middleware or a controller. If it declares `next` it passes on by calling it, and otherwise by finishing. */
export type Step<Input = unknown, Values = Params, Result = unknown, Found = unknown> = {
  step(spark: Spark<Found>, message: Message<Input, Values>, next: Next): Result;
}['step'];

declare const ensures: unique symbol;

/** Exists only as a type: what is known to be on `spark.request` once this step has let a request through. */
export interface Ensures<Found> {
  readonly [ensures]?: Found;
}

/** A step that only admits or refuses. The steps after it find `Found` on `spark.request`, with no annotation. */
export type Guard<Found = unknown, Input = unknown> = Ensures<Found> &
  { guard(spark: Spark, message: Message<Input>, next?: unknown): unknown }['guard'];

/** A step that does not declare `next`, and is given none. */
export type PlainStep = (spark: Spark, message: Message) => unknown;

/** Runs before the chain of every route whose pattern has a value of its name. */
export type ParamHook = { hook(spark: Spark, message: Message, value: string, next: Next): unknown }['hook'];
