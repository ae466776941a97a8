import type { IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import type { Clock } from '../base/clock.ts';
import type { RequestError } from '../protocol/errors.ts';
import type { RouteCall } from '../protocol/messages.ts';
import type { JoinOptions } from './audience.ts';
import type { Capacity } from './capacity.ts';
import type { ChainRun } from './chain.ts';
import type { Outcome } from './outcome.ts';
import type { Match, RouteTable } from './route-table.ts';
import type { Scheduler } from './scheduler.ts';
import type { Services } from './services.ts';
import type { SignedInUser, SparkRequest } from './types.ts';

/** Who a caller is signed in as, and until when. */
export interface Identity {
  readonly user: SignedInUser;
  readonly token: string;
  /** The id of the login that the token belongs to. */
  readonly login: string;
  readonly expiresAt: number;
}

/** Resolves to undefined for a token that is not good, and rejects where that cannot be told. */
export type Identify = (token: string) => Promise<Identity | undefined>;

/** What is known of the HTTP request with which a caller came. */
export type Upgrade = Pick<IncomingMessage, 'headers' | 'url' | 'method' | 'httpVersion' | 'socket'>;

/**
 * Told of each request as it ends. `startedAt` is by `performance.now()`, and absent for one that was refused outright.
 */
export type Report = (caller: Caller, seq: number, route: string, status: number, startedAt?: number) => void;

/** Whoever sent a request. Each transport has its own; this is all that the router knows of it. */
export interface Caller {
  readonly id: string;
  readonly request: Upgrade;
  readonly locals: Record<string, unknown>;
  readonly identity: Identity | undefined;
  /** Names a request in the log, and in the client's error. */
  requestId(seq: number): string;
  /** Makes a message's own request, which has all that `request` has. */
  requestFor(user: SignedInUser | undefined): SparkRequest;
  changeUser(identity: Identity | undefined): void;
  push(json: string): void;
  progress(seq: number, json: string): void;
  join(room: string, options: JoinOptions, userId: string | null): void;
  leave(room: string): void;
}

/** A request to a route that is declared with `reuse`. None of its steps has run. */
export interface ReusableRead extends ChainRun {
  readonly caller: Caller;
  readonly seq: number;
  finish(outcome: Outcome): void;
}

/** The parts of the app that running a request takes. */
export interface Runtime {
  readonly routes: RouteTable;
  readonly clock: Clock;
  readonly log: Logger;
  readonly services: Services;
  readonly requestTimeout: number;
  /** Whether a client may see the message of an unexpected error. */
  readonly exposeErrors: boolean;
  readonly capacity: Capacity;
  readonly scheduler: Scheduler;
  readonly report: Report;
  addressOf(request: Upgrade): string;
  /** A copy of a user that shares nothing with it. */
  copyUser(user: SignedInUser): SignedInUser;
  /** The same for one request, which may put the copying off until it is needed. */
  ownUser(user: SignedInUser): SignedInUser;
  /** A view of a value and of all within it, which calls `forbid` at an attempt to change it. */
  readOnly<Value extends object>(value: Value, forbid: (action: string) => never): Value;
  /** Answers a read with the reply of an earlier run, or else by running its chain. */
  reuse(read: ReusableRead, call: RouteCall, match: Match): void;
  /** The one way in which a value becomes JSON for a client. */
  serialise(value: unknown): string | undefined;
  /** Recognises a library's errors that are the client's doing. */
  translate(error: unknown, data?: unknown): RequestError | undefined;
}
