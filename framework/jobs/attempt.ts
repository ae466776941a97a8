import type { Logger } from 'pino';
import { RequestError } from '../protocol/errors.ts';
import type { Services } from '../services.ts';
import type { Engine } from './engine.ts';
import type { Lease } from './lease.ts';
import { dueAt, type Job, type JobContext, type Queue } from './queue.ts';
import { type JobRecord, readPayload, toText } from './record.ts';

type Verdict =
  | { kind: 'completed'; result: string | null }
  | { kind: 'failed'; error: Error }
  | { kind: 'requeued'; due: Date }
  | { kind: 'postponed'; due: Date }
  | { kind: 'stopped' | 'crashed' | 'deleted' };

export interface Surroundings {
  queue: Queue;
  engine: Engine;
  server: Services;
  log: Logger;
  lease: Lease;
  stopping: AbortSignal;
}

const REQUEUE_DELAY = 10_000;
const MAX_REASON = 2000;

const asError = (reason: unknown): Error => (reason instanceof Error ? reason : new Error(String(reason)));

function reasonOf(error: Error): string {
  const fields = error instanceof RequestError && error.fields ? ` ${JSON.stringify(error.fields)}` : '';
  return `${error.message || error.name}${fields}`.slice(0, MAX_REASON);
}

/** One go at a locked job, from its preflight to its stored outcome. */
export class Attempt {
  readonly #around: Surroundings;
  readonly #record: JobRecord;
  readonly #context: JobContext;
  #payload: unknown;

  constructor(around: Surroundings, record: JobRecord) {
    this.#around = around;
    this.#record = record;
    // The run that crashed has been counted, and this go only settles it.
    const attempt = (record.attempts ?? 0) + (record.isStarted ? 0 : 1);
    this.#context = { id: record._id.toHexString(), owner: record.owner ?? undefined, attempt, server: around.server };
  }

  async make(): Promise<void> {
    try {
      // The schema may have changed since the job was added.
      this.#payload = await readPayload(this.#around.queue, this.#record.data);
    } catch (error) {
      return this.#fail(asError(error), false);
    }
    await this.#settle(
      this.#record.isStarted ? { kind: 'crashed' } : ((await this.#preflight()) ?? (await this.#run())),
    );
  }

  async #preflight(): Promise<Verdict | undefined> {
    const { preflight } = this.#around.queue;
    try {
      if (!preflight?.okayToRun || (await preflight.okayToRun(this.#payload, this.#context))) return undefined;
      return { kind: 'postponed', due: dueAt({ delay: preflight.requeueDelay ?? REQUEUE_DELAY }) };
    } catch (error) {
      return { kind: 'failed', error: asError(error) };
    }
  }

  async #run(): Promise<Verdict> {
    const { queue, lease, stopping, log } = this.#around;
    const begun = { isStarted: true, attempts: this.#context.attempt, lastRunAt: new Date(), progress: 0 };
    if (stopping.aborted || !(await lease.write(begun))) return { kind: 'postponed', due: this.#place };

    const signal = AbortSignal.any([stopping, lease.lost]);
    let verdict: Verdict | undefined;
    const decide = (next: Verdict): void => {
      verdict ??= next;
    };
    const job: Job = {
      ...this.#context,
      signal,
      progress(percent) {
        if (!Number.isFinite(percent)) throw new TypeError(`Progress is a number from 0 to 100, not ${percent}.`);
        return lease.report(Math.min(100, Math.max(0, percent)));
      },
      completed: (result) => decide({ kind: 'completed', result: resultText(result) }),
      failed: (reason = 'The job failed') => decide({ kind: 'failed', error: asError(reason) }),
      requeue: (when) => decide({ kind: 'requeued', due: dueAt(when) }),
      delete: () => decide({ kind: 'deleted' }),
    };
    try {
      const result = await queue.run(this.#payload, job);
      return verdict ?? { kind: 'completed', result: this.#returned(result) };
    } catch (error) {
      if (verdict) log.error({ err: error }, 'A job threw after giving its verdict');
      return verdict ?? (signal.aborted ? { kind: 'stopped' } : { kind: 'failed', error: asError(error) });
    }
  }

  /** The work is done, whatever an arrow function happened to return. */
  #returned(result: unknown): string | null {
    try {
      return resultText(result);
    } catch (err) {
      this.#around.log.warn({ err }, "A job's result was not kept");
      return null;
    }
  }

  /** A job that is put back with its old time keeps its place in the queue. */
  get #place(): Date {
    return this.#record.nextRunAt ?? new Date();
  }

  async #settle(verdict: Verdict): Promise<void> {
    const { queue, engine, lease } = this.#around;
    const { attempt } = this.#context;
    switch (verdict.kind) {
      case 'completed':
        return void (await this.#finish(
          { result: verdict.result, progress: 100, failReason: null },
          queue.keepCompleted,
        ));
      case 'deleted':
        return void (await lease.release('delete'));
      case 'postponed':
        return void (await lease.release({ nextRunAt: verdict.due }));
      case 'requeued':
        return this.#again(verdict.due, new Error(`Still not done after ${attempt} attempts`), null);
      case 'failed': {
        const { error } = verdict;
        if (!queue.requeueOnFailure) return this.#fail(error, attempt >= queue.maxAttempts);
        return this.#again(dueAt({ delay: engine.backOff(queue, attempt, error) }), error);
      }
      default: {
        const error = new Error('The server stopped while the job was running');
        if (!queue.retryOnRestart) return this.#fail(error, false);
        // A crash counts, since the job may have caused it.
        if (verdict.kind === 'crashed') return this.#again(this.#place, error);
        await lease.release({ attempts: attempt - 1 });
      }
    }
  }

  async #again(due: Date, error: Error, failReason: string | null = reasonOf(error)): Promise<void> {
    const { queue, lease, log } = this.#around;
    const { attempt } = this.#context;
    if (attempt >= queue.maxAttempts) return this.#fail(error, true);
    if (failReason) log.warn({ err: error, attempt, due }, 'A job failed, and will be tried again');
    await lease.release({ nextRunAt: due, attempts: attempt, failReason });
  }

  async #fail(error: Error, isExhausted: boolean): Promise<void> {
    const { queue, log } = this.#around;
    log.error({ err: error, attempt: this.#context.attempt }, 'A job failed');
    const isStored = await this.#finish({ failReason: reasonOf(error) }, queue.keepFailed);
    try {
      if (isStored && isExhausted) await queue.onMaxAttemptsExhausted?.(this.#payload, this.#context, error);
    } catch (err) {
      log.error({ err }, 'onMaxAttemptsExhausted threw');
    }
  }

  #finish(outcome: Partial<JobRecord>, keep: number): Promise<boolean> {
    const { queue, engine, lease } = this.#around;
    const nextRunAt = this.#record.repeatInterval ? engine.nextTick(queue) : null;
    const expiresAt = nextRunAt || keep === Infinity ? null : dueAt({ delay: keep });
    const attempts = nextRunAt ? 0 : this.#context.attempt;
    return lease.release({ ...outcome, nextRunAt, expiresAt, attempts, lastFinishedAt: new Date() });
  }
}

const MAX_RESULT = 1024 * 1024;

function resultText(result: unknown): string | null {
  const text = toText(result);
  if (text && Buffer.byteLength(text) > MAX_RESULT) throw new RangeError("A job's result is limited to 1 MiB of JSON.");
  return text;
}
