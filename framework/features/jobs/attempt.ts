import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.ts';
import { RequestError } from '../../protocol/errors.ts';
import { replyJson } from '../../protocol/values.ts';
import type { Services } from '../../router/services.ts';
import type { Lease } from './lease.ts';
import { dueAt, type Job, type JobContext, type Queue, type When } from './queue.ts';
import { type JobRecord, readPayload } from './record.ts';
import type { Schedule } from './time-zone.ts';

export interface QueueContext {
  name: string;
  queue: Queue;
  schedule: Schedule | undefined;
  server: Services;
  clock: Clock;
}

/** Stores how an attempt ended. */
type Verdict = () => Promise<unknown>;

type AttemptContext = QueueContext & { log: Logger; lease: Lease; stopping: AbortSignal };

const REQUEUE_DELAY = 10_000;
const LONGEST_BACK_OFF = 3_600_000;
const MAX_REASON = 2000;
const MAX_RESULT = 1024 * 1024;

const asError = (reason: unknown): Error => (reason instanceof Error ? reason : new Error(String(reason)));

function reasonOf(error: Error): string {
  const fields = error instanceof RequestError && error.fields ? ` ${JSON.stringify(error.fields)}` : '';
  return `${error.message || error.name}${fields}`.slice(0, MAX_REASON);
}

/** One go at a locked job, from its preflight to its stored outcome. */
export class Attempt {
  readonly #context: AttemptContext;
  readonly #record: JobRecord;
  readonly #job: JobContext;
  #payload: unknown;

  constructor(context: AttemptContext, record: JobRecord) {
    this.#context = context;
    this.#record = record;
    // The run that crashed has been counted, and this go only settles it.
    const attempt = (record.attempts ?? 0) + (record.isStarted ? 0 : 1);
    this.#job = { id: record._id.toHexString(), owner: record.owner ?? undefined, attempt, server: context.server };
  }

  async make(): Promise<unknown> {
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
      if (!isReady) return lease.release({ nextRunAt: this.#time({ delay: preflight.requeueDelay ?? REQUEUE_DELAY }) });
    } catch (error) {
      return this.#retryOrFail(asError(error));
    }
    const begun = { isStarted: true, attempts: this.#job.attempt, lastRunAt: this.#time(), progress: 0 };
    return stopping.aborted || !(await lease.write(begun)) ? lease.release({}) : this.#run();
  }

  async #run(): Promise<unknown> {
    const { queue, lease, stopping, log } = this.#context;
    const signal = AbortSignal.any([stopping, lease.lost]);
    let verdict: Verdict | undefined;
    const decide = <Value>(value: Value, store: (value: Value) => Promise<unknown>): void => {
      verdict ??= () => store(value);
    };
    const job: Job = {
      ...this.#job,
      signal,
      progress(percent) {
        if (!Number.isFinite(percent)) throw new TypeError(`Progress is a number from 0 to 100, not ${percent}.`);
        return lease.report(Math.min(100, Math.max(0, percent)));
      },
      completed: (result) => decide(resultText(result), (text) => this.#complete(text)),
      failed: (reason = 'The job failed') => decide(asError(reason), (error) => this.#retryOrFail(error)),
      requeue: (when) => decide(this.#time(when), (due) => this.#again(due)),
      delete: () => decide(undefined, () => lease.release('delete')),
    };
    try {
      const result = await queue.run(this.#payload, job);
      return verdict ? verdict() : this.#complete(this.#returned(result));
    } catch (error) {
      if (!verdict) return signal.aborted ? this.#interrupted('stop') : this.#retryOrFail(asError(error));
      log.error({ err: error }, 'A job threw after giving its verdict');
      return verdict();
    }
  }

  /** The work is done, whatever an arrow function happened to return. */
  #returned(result: unknown): string | null {
    try {
      return resultText(result);
    } catch (err) {
      this.#context.log.warn({ err }, "A job's result was not kept");
      return null;
    }
  }

  #time(when?: When): Date {
    return dueAt(this.#context.clock.now(), when);
  }

  #complete(result: string | null): Promise<unknown> {
    return this.#finish({ result, progress: 100, failReason: null }, this.#context.queue.keepCompleted);
  }

  #retryOrFail(error: Error): Promise<unknown> {
    const { requeueOnFailure, maxAttempts, retryDelay } = this.#context.queue;
    if (!requeueOnFailure) return this.#fail(error, this.#job.attempt >= maxAttempts);
    const doubled = retryDelay * 2 ** Math.min(this.#job.attempt - 1, 64);
    return this.#again(this.#time({ delay: Math.min(doubled, Math.max(retryDelay, LONGEST_BACK_OFF)) }), error);
  }

  /** The job keeps its old time, and so its place in the queue. A crash costs an attempt: the job may have caused it. */
  #interrupted(cause: 'crash' | 'stop'): Promise<unknown> {
    const error = new Error('The server stopped while the job was running');
    if (!this.#context.queue.retryOnRestart) return this.#fail(error, false);
    if (cause === 'crash') return this.#again(this.#record.nextRunAt ?? this.#time(), error);
    return this.#context.lease.release({ attempts: this.#job.attempt - 1 });
  }

  /** There is no error if the job asked to be requeued. */
  #again(due: Date, error?: Error): Promise<unknown> {
    const { queue, lease, log } = this.#context;
    const { attempt } = this.#job;
    if (attempt >= queue.maxAttempts)
      return this.#fail(error ?? new Error(`Still not done after ${attempt} attempts`), true);
    if (error) log.warn({ err: error, attempt, due }, 'A job failed, and will be tried again');
    return lease.release({ nextRunAt: due, attempts: attempt, failReason: error ? reasonOf(error) : null });
  }

  async #fail(error: Error, isExhausted: boolean): Promise<void> {
    const { queue, log } = this.#context;
    log.error({ err: error, attempt: this.#job.attempt }, 'A job failed');
    const isStored = await this.#finish({ failReason: reasonOf(error) }, queue.keepFailed);
    try {
      if (isStored && isExhausted) await queue.onMaxAttemptsExhausted?.(this.#payload, this.#job, error);
    } catch (err) {
      log.error({ err }, 'onMaxAttemptsExhausted threw');
    }
  }

  #finish(outcome: Partial<JobRecord>, keep: number): Promise<boolean> {
    const { schedule, clock, lease } = this.#context;
    const nextRunAt = this.#record.repeatInterval && schedule ? new Date(schedule(clock.now())) : null;
    const expiresAt = nextRunAt || keep === Infinity ? null : this.#time({ delay: keep });
    const attempts = nextRunAt ? 0 : this.#job.attempt;
    return lease.release({ ...outcome, nextRunAt, expiresAt, attempts, lastFinishedAt: this.#time() });
  }
}

function resultText(result: unknown): string | null {
  const text = replyJson(result) ?? null;
  if (text && Buffer.byteLength(text) > MAX_RESULT) throw new RangeError("A job's result is limited to 1 MiB of JSON.");
  return text;
}
