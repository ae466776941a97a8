/**
 * Which watched run the code that is executing belongs to, and whether that run got data from another's query.
 *
 * A query is credited to the run in whose async context it is made. A batcher or a shared promise makes one query for
 * several runs, in the context of just one of them or of none. Which query served which run cannot be told then, but
 * that it happened can: a promise that the run waits for is settled by someone else's code.
 */
import { AsyncLocalStorage, AsyncResource, executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { isPlainObject } from '../../protocol/inspect.ts';
import { onceForMongoose } from '../once.ts';
import { aroundQTasks, aroundQThen } from '../q-internals.ts';
import type { Cause } from './change.ts';
import type { Read } from './tap.ts';

export interface TrackedRun {
  /** False once the run has its result. Work that it did not await may still write after that. */
  readonly isOpen: boolean;
  /** The cause of a change that its code makes now. */
  readonly cause: Cause;
  /** Told of a read as it starts, so that a write which lands before its result is not missed. */
  began(read: Read): void;
  identified(read: Read): void;
  /** The run got a value from other code's promise, which was still `pending` or had already `settled`. */
  usedSharedResult(what: 'pending' | 'settled'): void;
  /** Its code has settled another's promise, as when a limiter starts the next caller's work from this one's. */
  sharedItsResult(): void;
}

/** A query's result reaches the code that shares it within this many ticks. */
const FRESH_TICKS = 8;
const OWNER = Symbol('sparkgap run');
const FROM_DRIVER = Symbol('sparkgap driver');
type Marked = Promise<unknown> & { [OWNER]?: TrackedRun; [FROM_DRIVER]?: true };

export class RunContext {
  readonly #storage = new AsyncLocalStorage<TrackedRun | undefined>();
  #open = 0;
  #beganIn: object | undefined;
  /** For how many more ticks the latest result of a query may still be on its way to someone. */
  #freshFor = 0;
  #stopHooks: (() => void) | undefined;
  #lingering: NodeJS.Timeout | undefined;

  constructor() {
    this.#followQ();
  }

  /** The run that this code belongs to, even if that has ended. */
  get current(): TrackedRun | undefined {
    return this.#storage.getStore();
  }

  /** Calls `start` as the beginning of a run. Each call must be followed by one of `end`. */
  begin(run: TrackedRun, start: () => void): void {
    if (this.#open++ === 0) {
      this.#stopHooks = promiseHooks.createHook({ init: this.#created, settled: this.#settled }) as () => void;
    }
    this.resume(run, start);
  }

  /** Calls `work` as a part of a run that has begun and not ended, whoever calls this. */
  resume(run: TrackedRun, work: () => void): void {
    this.#beganIn = executionAsyncResource();
    this.#storage.run(run, work);
  }

  /**
   * On Node 20, following a context slows every promise in the process, so it is on only while something runs, and for
   * `linger` milliseconds more, in which a write that a run did not wait for is still known as that run's.
   */
  end(linger: number): void {
    if (linger > 0) {
      clearTimeout(this.#lingering);
      this.#lingering = this.outside(() => setTimeout(this.#stopLingering, linger).unref());
    }
    if (--this.#open > 0) return;
    this.#stopHooks?.();
    if (!this.#lingering) this.#storage.disable();
  }

  /** Whether the code that is executing is a run's own, and was not called back by another's. */
  isOwnCode(run: TrackedRun): boolean {
    if (this.current !== run) return false;
    // A library may restore a caller's context with an AsyncResource before it hands over a shared result. Node's own,
    // for `queueMicrotask`, has a `callback`.
    const resource = executionAsyncResource();
    return !(resource instanceof AsyncResource) || resource === this.#beganIn || 'callback' in resource;
  }

  /** Runs code that belongs to no run, whoever calls it. */
  outside<Result>(work: () => Result): Result {
    return this.#storage.run(undefined, work);
  }

  /** For a call of the driver, whose connection pool settles one caller's promises from another's code. */
  callDriver(call: () => unknown): unknown {
    const run = this.current;
    if (!run) return call();
    const result = this.outside(call);
    return result instanceof Promise ? Object.assign(result, { [OWNER]: run, [FROM_DRIVER]: true }) : result;
  }

  /** Starts the countdown of `#freshFor`. It runs in ticks and microtasks, so no I/O can arrive before it ends. */
  queryAnswered(): void {
    if (this.#open === 0) return;
    if (this.#freshFor === 0) this.outside(this.#ageResult);
    this.#freshFor = FRESH_TICKS;
  }

  readonly #ageResult = (): void => {
    queueMicrotask(() => process.nextTick(() => --this.#freshFor > 0 && this.#ageResult()));
  };

  /** Runs work in a run's context, unless the storage is off: entering it would switch it on again. */
  #enter<Result>(run: TrackedRun | undefined, work: () => Result): Result {
    return this.#open > 0 || this.#lingering ? this.#storage.run(run, work) : work();
  }

  readonly #stopLingering = (): void => {
    this.#lingering = undefined;
    if (this.#open === 0) this.#storage.disable();
  };

  /** `awaited` is the promise on which `then` or `await` has made this one. */
  readonly #created = (promise: Marked, awaited: Marked | undefined): void => {
    const run = this.current;
    if (!run?.isOpen) return;
    promise[OWNER] = run;
    if (!awaited || awaited[OWNER] === run) return;
    this.outside(() => {
      let hadToWait = false;
      const settled = (value: unknown): void => {
        if (hadToWait) run.usedSharedResult('pending');
        else if (isData(value)) run.usedSharedResult('settled');
      };
      Promise.prototype.then.call(awaited, settled, () => settled(undefined));
      // If the promise is settled already, its callback is ahead of this one in the queue.
      queueMicrotask(() => {
        hadToWait = true;
      });
    });
  };

  readonly #settled = (promise: Marked): void => {
    if (promise[FROM_DRIVER]) return;
    const [run, settler] = [promise[OWNER], this.current];
    if (settler?.isOpen && settler !== run) settler.sharedItsResult();
    if (!run?.isOpen || this.isOwnCode(run)) return;
    if (settler?.isOpen || !this.#isInputArriving()) run.usedSharedResult('pending');
  };

  /**
   * Whether this code runs because bytes have come from a socket, a file or a thread, as when Redis or an API answers.
   * A query's result is passed on from a promise's callback, from a timer, or from a tick right after it came.
   */
  #isInputArriving(): boolean {
    const resource = executionAsyncResource();
    const kind = resource.constructor?.name;
    if (executionAsyncId() === 0 || resource instanceof Promise || kind === 'Timeout' || kind === 'Immediate')
      return false;
    const isTick = kind === 'Object' || kind === 'AsyncResource';
    return !(isTick && this.#freshFor > 0);
  }

  /** Does for Q's promises what `#created` and `#settled` do for native ones. */
  #followQ(): void {
    const owners = new WeakMap<object, TrackedRun | undefined>();
    aroundQTasks((task, enqueue) => {
      const run = this.current;
      this.outside(() => enqueue(run ? () => this.#enter(run, task) : task));
    });
    aroundQThen((promise, chain) => {
      const run = this.current;
      if (!owners.has(promise)) owners.set(promise, run);
      if (run?.isOpen && owners.get(promise) !== run && isData(promise.inspect().value))
        run.usedSharedResult('settled');
      const next = chain((callback) => (value) => {
        if (run?.isOpen && this.current !== run) run.usedSharedResult('pending');
        return this.#enter(run, () => callback(value));
      });
      owners.set(next, run);
      return next;
    });
  }
}

export const runContext = (): RunContext => onceForMongoose('run context', () => new RunContext());

/** Whether a query could have given this, as against a signal that all is ready, a module or a library's client. */
function isData(value: unknown): boolean {
  if (typeof value !== 'object') return value !== undefined && typeof value !== 'function';
  if (value === null || Array.isArray(value) || value instanceof Map || '_id' in value) return true;
  return isPlainObject(value) && !(Symbol.toStringTag in value);
}
