import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.ts';
import { RequestError } from '../../protocol/errors.ts';
import { replyJson } from '../../protocol/values.ts';
import type { Services } from '../../router/services.ts';
import type { Lease } from './lease.ts';
import { dueAt, type Job, type JobContext, type Queue } from './queue.ts';
import { type JobRecord, readPayload } from './record.ts';
import type { Schedule } from './zoned-schedule.ts';

export interface QueueContext {
  name: string;
  queue: Queue;
  schedule: Schedule | undefined;
  server: Services;
  clock: Clock;
}

type AttemptContext = QueueContext & { log: Logger; lease: Lease; stopping: AbortSignal };

const REQUEUE_DELAY = 10_000;
const LONGEST_BACK_OFF = 3_600_000;
const LATEST_DATE = 8.64e15;
const MAX_REASON = 2000;
const MAX_RESULT = 1024 * 1024;

const asError = (reason: unknown): Error => (reason instanceof Error ? reason : new Error(String(reason)));

function reasonOf(error: Error): string {
  const fields = error instanceof RequestError && error.fields ? ` ${JSON.stringify(error.fields)}` : '';
  return `${error.message || error.name}${fields}`.slice(0, MAX_REASON);
}

/** One attempt at a locked job, from its preflight to its stored outcome. */
export class Attempt {
  readonly #context: AttemptContext;
  readonly #record: JobRecord;
  readonly #job: JobContext;
  #payload: unknown;

  constructor(context: AttemptContext, record: JobRecord) {
    this.#context = context;
    this.#record = record;
    // If the last attempt crashed, it is counted already. This object then only records that crash, and runs nothing.
    const attempt = (record.attempts ?? 0) + (record.isStarted ? 0 : 1);
    this.#job = { id: record._id.toHexString(), owner: record.owner ?? undefined, attempt, server: context.server };
  }

  async run(): Promise<unknown> {
    const { queue, lease, stopping } = this.#context;
    const { preflight } = queue;
    try {
      // The schema may have changed since the job was added.
      this.#payload = await readPayload(queue, this.#record.data);
    } catch (error) {
      return this.#fail(asError(error), false);
    }
    if (this.#record.isStarted) return this.#interrupted('crash');
    try {
      const isReady = !preflight?.okayToRun || (await preflight.okayToRun(this.#payload, this.#job));
      if (!isReady) return lease.release({ nextRunAt: this.#fromNow(preflight.requeueDelay ?? REQUEUE_DELAY) });
    } catch (error) {
      return this.#retryOrFail(asError(error));
    }
    const begun = { isStarted: true, attempts: this.#job.attempt, lastRunAt: this.#fromNow(), progress: 0 };
    return stopping.aborted || !(await lease.write(begun)) ? lease.release({}) : this.#callQueue();
  }

  async #callQueue(): Promise<unknown> {
    const { queue, lease, stopping, log, clock } = this.#context;
    const signal = AbortSignal.any([stopping, lease.lost]);
    // The first of completed, failed, requeue and delete that the job calls. It takes effect when `run` ends.
    let saveOutcome: (() => Promise<unknown>) | undefined;
    const job: Job = {
      ...this.#job,
      signal,
      progress(percent) {
        if (!Number.isFinite(percent)) throw new TypeError(`Progress is a number from 0 to 100, not ${percent}.`);
        return lease.saveProgress(Math.min(100, Math.max(0, percent)));
      },
      completed: (result) => {
        const text = resultText(result);
        saveOutcome ??= () => this.#complete(text);
      },
      failed: (reason = 'The job failed') => {
        const error = asError(reason);
        saveOutcome ??= () => this.#retryOrFail(error);
      },
      requeue: (when) => {
        const due = dueAt(clock.now(), when);
        saveOutcome ??= () => this.#requeue(due);
      },
      delete: () => {
        saveOutcome ??= () => lease.release('delete');
      },
    };
    try {
      const result = await queue.run(this.#payload, job);
      return saveOutcome ? saveOutcome() : this.#complete(this.#resultOrNull(result));
    } catch (error) {
      if (!saveOutcome) return signal.aborted ? this.#interrupted('stop') : this.#retryOrFail(asError(error));
      log.error({ err: error }, 'A job threw after giving its verdict');
      return saveOutcome();
    }
  }

  /** A returned value that cannot be stored does not fail the job: an arrow function may return one by accident. */
  #resultOrNull(result: unknown): string | null {
    try {
      return resultText(result);
    } catch (err) {
      this.#context.log.warn({ err }, "A job's result was not kept");
      return null;
    }
  }

  /** A queue may set a delay such as Number.MAX_SAFE_INTEGER to mean "never", which is more than a Date holds. */
  #fromNow(delay = 0): Date {
    return new Date(Math.min(this.#context.clock.now() + delay, LATEST_DATE));
  }

  #complete(result: string | null): Promise<unknown> {
    return this.#finish({ result, progress: 100, failReason: null }, this.#context.queue.keepCompleted);
  }

  #retryOrFail(error: Error): Promise<unknown> {
    const { requeueOnFailure, maxAttempts, retryDelay } = this.#context.queue;
    if (!requeueOnFailure) return this.#fail(error, this.#job.attempt >= maxAttempts);
    const doubled = retryDelay * 2 ** Math.min(this.#job.attempt - 1, 64);
    return this.#requeue(this.#fromNow(Math.min(doubled, Math.max(retryDelay, LONGEST_BACK_OFF))), error);
  }

  /**
   * Handles a job that was cut short. It keeps its due time, and so its place in the queue. A stop gives the attempt
   * back, but a crash uses it up, since the job may have caused the crash.
   */
  #interrupted(cause: 'crash' | 'stop'): Promise<unknown> {
    const error = new Error('The server stopped while the job was running');
    if (!this.#context.queue.retryOnRestart) return this.#fail(error, false);
    if (cause === 'crash') return this.#requeue(this.#record.nextRunAt ?? this.#fromNow(), error);
    return this.#context.lease.release({ attempts: this.#job.attempt - 1 });
  }

  /** Makes the job due again, unless it is out of attempts. `error` is absent if the job itself called `requeue`. */
  #requeue(due: Date, error?: Error): Promise<unknown> {
    const { queue, lease, log } = this.#context;
    const { attempt } = this.#job;
    if (attempt >= queue.maxAttempts)
      return this.#fail(error ?? new Error(`Still not done after ${attempt} attempts`), true);
    if (error) log.warn({ err: error, attempt, due }, 'A job failed, and will be tried again');
    return lease.release({ nextRunAt: due, attempts: attempt, failReason: error ? reasonOf(error) : null });
  }

  async #fail(error: Error, isOutOfAttempts: boolean): Promise<void> {
    const { queue, log } = this.#context;
    log.error({ err: error, attempt: this.#job.attempt }, 'A job failed');
    const isStored = await this.#finish({ failReason: reasonOf(error) }, queue.keepFailed);
    try {
      if (isStored && isOutOfAttempts) await queue.onMaxAttemptsExhausted?.(this.#payload, this.#job, error);
    } catch (err) {
      log.error({ err }, 'onMaxAttemptsExhausted threw');
    }
  }

  #finish(outcome: Partial<JobRecord>, keep: number): Promise<boolean> {
    const { schedule, clock, lease } = this.#context;
    const nextRunAt = this.#record.repeatInterval && schedule ? new Date(schedule(clock.now())) : null;
    const expiresAt = nextRunAt || keep === Infinity ? null : this.#fromNow(keep);
    const attempts = nextRunAt ? 0 : this.#job.attempt;
    return lease.release({ ...outcome, nextRunAt, expiresAt, attempts, lastFinishedAt: this.#fromNow() });
  }
}

function resultText(result: unknown): string | null {
  const text = replyJson(result) ?? null;
  if (text && Buffer.byteLength(text) > MAX_RESULT) throw new RangeError("A job's result is limited to 1 MiB of JSON.");
  return text;
}
