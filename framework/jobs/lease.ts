import { setTimeout as pause } from 'node:timers/promises';
import type { Logger } from 'pino';
import { byId, type JobFilter, type JobRecord, records } from './record.ts';

const RETRY_AFTER = 500;

/** This node's hold on one job. Every write names its token, so one that comes too late changes nothing. */
export class Lease {
  readonly #filter: JobFilter;
  readonly #log: Logger;
  readonly #lost = new AbortController();
  readonly #renewal: NodeJS.Timeout;
  readonly #deadline: NodeJS.Timeout;
  #progress: number | undefined;
  #reporting: Promise<void> | undefined;
  #isOver = false;

  constructor(id: string, token: string, lifetime: number, log: Logger) {
    this.#filter = { ...byId(id), lastModifiedBy: token };
    this.#log = log;
    this.#renewal = setInterval(() => this.#renew(), lifetime / 6);
    // A node that cannot reach the database must give up before another may take over.
    this.#deadline = setTimeout(() => this.#lose(), lifetime * 0.75);
  }

  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  read(): Promise<JobRecord | null> {
    return records().findOne(this.#filter);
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
    clearInterval(this.#renewal);
    clearTimeout(this.#deadline);
  }

  async #flush(): Promise<void> {
    while (this.#progress !== undefined) {
      const progress = this.#progress;
      this.#progress = undefined;
      await this.write({ progress }).catch((err: unknown) => this.#log.warn({ err }, "A job's progress was not saved"));
    }
    this.#reporting = undefined;
  }

  async #renew(): Promise<void> {
    try {
      const isHeld = await this.write({ lockedAt: new Date() });
      if (this.#isOver) return;
      if (isHeld) this.#deadline.refresh();
      else this.#lose();
    } catch (err) {
      this.#log.warn({ err }, "A job's lock was not renewed");
    }
  }

  #lose(): void {
    this.#lost.abort(new Error('The job was removed, or this node lost its lock.'));
  }
}
