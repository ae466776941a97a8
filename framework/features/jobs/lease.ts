import { setTimeout as pause } from 'node:timers/promises';
import type { Logger } from 'pino';
import { type Clock, every, type Timer } from '../../base/clock.ts';
import { type JobFilter, type JobRecord, records } from './record.ts';

const RETRY_AFTER = 500;

/** This node's hold on one job. Every write names its token, so one that comes too late changes nothing. */
export class Lease {
  readonly #filter: JobFilter;
  readonly #log: Logger;
  readonly #lost = new AbortController();
  readonly #renewal: Timer;
  readonly #startDeadline: () => Timer;
  #deadline: Timer;
  #progress: number | undefined;
  #reporting: Promise<void> | undefined;
  #isOver = false;

  constructor({ _id, lastModifiedBy }: JobRecord, lifetime: number, clock: Clock, log: Logger) {
    this.#filter = { _id, lastModifiedBy };
    this.#log = log;
    this.#renewal = every(clock, lifetime / 6, () => this.#renew(new Date(clock.now())));
    // A node that cannot reach the database must give up before another may take over.
    this.#startDeadline = () => clock.after(lifetime * 0.75, () => this.#lose());
    this.#deadline = this.#startDeadline();
  }

  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** False if the job was removed, or is another node's by now. */
  async write(fields: Partial<JobRecord>): Promise<boolean> {
    return (await records().updateOne(this.#filter, { $set: fields })).matchedCount > 0;
  }

  /** One write is under way at a time, and the next takes the latest value. */
  report(progress: number): Promise<void> {
    this.#progress = progress;
    this.#reporting ??= this.#flush();
    return this.#reporting;
  }

  /** Stores the outcome and unlocks, or deletes the job. It outlasts a short outage, which would mean a second run. */
  async release(fields: Partial<JobRecord> | 'delete'): Promise<boolean> {
    await this.#reporting;
    for (;;) {
      try {
        if (fields === 'delete') return (await records().deleteOne(this.#filter)).deletedCount > 0;
        return await this.write({ ...fields, lockedAt: null, lastModifiedBy: null, isStarted: false });
      } catch (error) {
        if (this.#isOver || this.lost.aborted) throw error;
        await pause(RETRY_AFTER);
      }
    }
  }

  /** Stops renewing. */
  close(): void {
    this.#isOver = true;
    this.#renewal.close();
    this.#deadline.close();
  }

  async #flush(): Promise<void> {
    while (this.#progress !== undefined) {
      const progress = this.#progress;
      this.#progress = undefined;
      await this.write({ progress }).catch((err: unknown) => this.#log.warn({ err }, "A job's progress was not saved"));
    }
    this.#reporting = undefined;
  }

  async #renew(lockedAt: Date): Promise<void> {
    try {
      const isHeld = await this.write({ lockedAt });
      if (this.#isOver) return;
      this.#deadline.close();
      if (isHeld) this.#deadline = this.#startDeadline();
      else this.#lose();
    } catch (err) {
      this.#log.warn({ err }, "A job's lock was not renewed");
    }
  }

  #lose(): void {
    this.#lost.abort(new Error('The job was removed, or this node lost its lock.'));
  }
}
