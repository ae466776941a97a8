import type { Timer } from '../base/clock.ts';
import { RequestError } from '../protocol/errors.ts';
import type { RouteCall } from '../protocol/messages.ts';
import type { Caller, ReusableRead, Runtime } from './caller.ts';
import { runChain } from './chain.ts';
import { errorFromSpark, errorFromThrown, errorOutcome } from './errors.ts';
import type { Outcome } from './outcome.ts';
import { trim } from './output.ts';
import type { Route } from './route.ts';
import type { Match } from './route-table.ts';
import type { Slot } from './scheduler.ts';
import { type Incoming, MessageSpark, RoutedMessage, type SparkHost } from './spark.ts';
import type { Message, Spark, Step } from './types.ts';

export interface RunListener {
  /** Called exactly once for each run. */
  settled(run: RequestRun, outcome: Outcome): void;
}

/** One request from its arrival to its one reply. All that belongs to a single message lives here. */
export class RequestRun implements ReusableRead, SparkHost {
  readonly runtime: Runtime;
  readonly caller: Caller;
  readonly seq: number;
  readonly route: Route;
  readonly chain: readonly Step[];
  readonly spark: Spark;
  readonly message: Message;
  state: 'waiting' | 'running' | 'settled' = 'waiting';
  stepIndex = 0;
  /** Set by `spark.status`. */
  status: number | undefined;
  readonly #listener: RunListener;
  readonly #output: RouteCall['output'];
  readonly #startedAt = performance.now();
  /** What the request counts for against the node's capacity. */
  bytes = 0;
  #slot: Slot | undefined;
  #deadline: Timer | undefined;
  #abort: AbortController | undefined;

  constructor(runtime: Runtime, caller: Caller, listener: RunListener, incoming: Incoming, match: Match) {
    this.runtime = runtime;
    this.caller = caller;
    this.seq = incoming.seq;
    this.route = match.route;
    this.chain = match.chain;
    this.spark = new MessageSpark(this);
    this.message = new RoutedMessage(this, incoming, match.params);
    this.#listener = listener;
    this.#output = incoming.output;
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    return this.#abort.signal;
  }

  get timeout(): number {
    return this.route.timeout ?? this.runtime.requestTimeout;
  }

  start(): void {
    this.#begin(false);
  }

  /**
   * Starts a client's request when the scheduler gives `caller` a slot, and frees the slot when the chain has stopped.
   */
  schedule(caller: unknown): void {
    if (this.route.concurrent) return this.#begin(this.route.reuse);
    const slot = this.runtime.scheduler.take(caller, (own) => {
      this.#slot = own;
      this.#begin(this.route.reuse);
    });
    if (this.state === 'waiting') this.#slot = slot;
  }

  /** For a run whose reads are recorded, which therefore never takes an earlier run's reply. */
  startWith(slot: Slot | undefined): void {
    this.#slot = slot;
    this.#begin(false);
  }

  /** Call after starting the request. A request that was answered synchronously needs no timer. */
  startDeadline(): void {
    if (this.state === 'settled') return;
    this.#deadline = this.runtime.clock.after(this.timeout, () => {
      const error = new RequestError('timeout', `${this.message.route} was not answered in ${this.timeout} ms`, {
        id: this.#id,
      });
      this.fail(error);
      this.#signalAbort(error);
    });
  }

  /** The caller gave up. The step under way is told. A write keeps its place among the others until it ends. */
  cancel(): void {
    if (this.state === 'settled') return;
    const error = new RequestError('aborted', 'The request was aborted');
    // A cancelled read's query goes on in the database, so the read keeps its slot until its chain stops. Otherwise a
    // client could start any number of queries by asking and cancelling.
    const busy = this.state === 'running' && this.route.read ? this.#slot : undefined;
    if (busy) this.#slot = undefined;
    if (this.state === 'waiting' || this.route.read) this.fail(error);
    if (busy) this.#slot = busy;
    busy?.endWithin(this.timeout);
    this.#signalAbort(error);
  }

  mayContinue(): boolean {
    if (this.state !== 'settled' && this.#abort?.signal.aborted) this.fail(this.#abort.signal.reason);
    if (this.state !== 'settled') return true;
    this.#slot?.end();
    return false;
  }

  conclude(value: unknown): void {
    if (this.state !== 'settled') this.respond(value);
    else this.#slot?.end();
  }

  respond(data: unknown): void {
    if (this.#isAnswered()) return;
    const status = this.status ?? 200;
    // A status of 400 or more always rejects, so that a client need not look in two places.
    if (status >= 400) return this.refuse(data);
    let json: string | undefined;
    try {
      json = trim(this.runtime.serialise(data), this.#output);
    } catch (error) {
      return this.fail(error);
    }
    this.#settle({ status, failed: false, json });
  }

  refuse(data: unknown): void {
    if (this.#isAnswered()) return;
    this.fail(
      errorFromSpark(this.runtime, data, this.status !== undefined && this.status >= 400 ? this.status : undefined),
    );
  }

  fail(thrown: unknown): void {
    const reason: unknown = this.#abort?.signal.reason;
    const error = errorFromThrown(
      this.runtime,
      causedBy(thrown, reason) ? reason : thrown,
      this.route.pattern.text,
      this.message.data,
      this.#id,
    );
    if (this.state === 'settled') return this.#slot?.end();
    let outcome: Outcome;
    try {
      outcome = errorOutcome(this.runtime, error);
    } catch (unserialisable) {
      outcome = errorOutcome(
        this.runtime,
        errorFromThrown(this.runtime, unserialisable, this.route.pattern.text, undefined, this.#id),
      );
    }
    this.#settle(outcome);
  }

  /** Ends the request with an outcome that its own chain did not make. */
  finish(outcome: Outcome): void {
    if (this.mayContinue()) this.#settle(outcome);
  }

  #begin(mayReuse: boolean): void {
    const { route, chain, message } = this;
    this.state = 'running';
    MessageSpark.begin(this.spark);
    if (!mayReuse) return runChain(this);
    const call = { route: message.route, data: message.data, output: this.#output };
    this.runtime.reuse(this, call, { route, chain, params: message.params });
  }

  get #id(): string {
    return this.caller.requestId(this.seq);
  }

  #isAnswered(): boolean {
    if (this.state !== 'settled') return false;
    this.#slot?.end();
    if (this.#abort?.signal.aborted) return true;
    this.runtime.log.warn({ route: this.route.pattern.text }, 'A request that already had its reply was sent another');
    return true;
  }

  #settle(outcome: Outcome): void {
    this.state = 'settled';
    this.#deadline?.close();
    this.#slot?.end();
    this.runtime.report(this.caller, this.seq, this.route.pattern.text, outcome.status, this.#startedAt);
    this.#listener.settled(this, outcome);
  }

  #signalAbort(reason: RequestError): void {
    this.#abort ??= new AbortController();
    this.#abort.abort(reason);
  }
}

/** Node's own functions wrap a signal's reason in an AbortError. */
function causedBy(thrown: unknown, reason: unknown): boolean {
  return reason !== undefined && thrown instanceof Error && thrown.cause === reason;
}
