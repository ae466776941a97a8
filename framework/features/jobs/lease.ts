import { setTimeout as pause } from 'node:timers/promises';
import type { Logger } from 'pino';
import { type Clock, every, type Timer } from '../../base/clock.ts';
import { type JobFilter, type JobRecord, records } from './record.ts';

const RETRY_DELAY = 500;

/**
 * This node's lock on one job. Every write filters on the lock's token, so a write that comes after another node has
 * taken the job changes nothing.
 */
export class Lease {
  readonly #filter: JobFilter;
  readonly #log: Logger;
  readonly #lost = new AbortController();
  readonly #renewal: Timer;
  readonly #startDeadline: () => Timer;
  #deadline: Timer;
  #progress: number | undefined;
  #savingProgress: Promise<void> | undefined;
  #isClosed = false;

  constructor({ _id, lastModifiedBy }: JobRecord, lifetime: number, clock: Clock, log: Logger) {
    this.#filter = { _id, lastModifiedBy };
    this.#log = log;
    this.#renewal = every(clock, lifetime / 6, () => this.#renew(new Date(clock.now())));
    // If renewals fail, this node aborts the job before the lock lapses and another node can start it.
    this.#startDeadline = () => clock.after(lifetime * 0.75, () => this.#markLost());
    this.#deadline = this.#startDeadline();
  }

  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Resolves to false if the job was removed, or another node has locked it. */
  async write(fields: Partial<JobRecord>): Promise<boolean> {
    return (await records().updateOne(this.#filter, { $set: fields })).matchedCount > 0;
  }

  /** Writes one value at a time. Of the values that come during a write, only the latest is written next. */
  saveProgress(progress: number): Promise<void> {
    this.#progress = progress;
    this.#savingProgress ??= this.#flushProgress();
    return this.#savingProgress;
  }

  /**
   * Stores the outcome and unlocks the job, or deletes it. A failed write is retried while the lock lasts, because a
   * job whose outcome is lost would run again.
   */
  async release(fields: Partial<JobRecord> | 'delete'): Promise<boolean> {
    await this.#savingProgress;
    for (;;) {
      try {
        if (fields === 'delete') return (await records().deleteOne(this.#filter)).deletedCount > 0;
        return await this.write({ ...fields, lockedAt: null, lastModifiedBy: null, isStarted: false });
      } catch (error) {
        if (this.#isClosed || this.lost.aborted) throw error;
        await pause(RETRY_DELAY);
      }
    }
  }

  /** Stops renewing. */
  close(): void {
    this.#isClosed = true;
    this.#renewal.close();
    this.#deadline.close();
  }

  async #flushProgress(): Promise<void> {
    while (this.#progress !== undefined) {
      const progress = this.#progress;
      this.#progress = undefined;
      await this.write({ progress }).catch((err: unknown) => this.#log.warn({ err }, "A job's progress was not saved"));
    }
    this.#savingProgress = undefined;
  }

  async #renew(lockedAt: Date): Promise<void> {
    try {
      const isHeld = await this.write({ lockedAt });
      if (this.#isClosed) return;
      this.#deadline.close();
      if (isHeld) this.#deadline = this.#startDeadline();
      else this.#markLost();
    } catch (err) {
      this.#log.warn({ err }, "A job's lock was not renewed");
    }
  }

  #markLost(): void {
    this.#lost.abort(new Error('The job was removed, or this node lost its lock.'));
  }
}
