import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { systemClock, type Timer, within } from '../../base/clock.ts';
import { Attempt, type QueueContext } from './attempt.ts';
import { Lease } from './lease.ts';
import { type JobFilter, records } from './record.ts';

/** Polling finds the jobs that no message announced, such as those of a node that shares the database but not Redis. */
const POLL_EVERY = 30_000;
const POLL_AFTER_ERROR = 2000;

/**
 * On closing, running jobs get the first period to finish, and the second to obey their abort signal. Both are measured
 * on the system clock, so that closing ends even under a test's manual clock.
 */
const FINISH_GRACE = 1000;
const ABORT_GRACE = 500;

/** Runs one queue's jobs on this node. It sleeps until it is woken, or until the next job is due or expires. */
export class Runner {
  readonly #context: QueueContext;
  readonly #announce: () => void;
  readonly #running = new Map<Lease, { done: Promise<void>; stop: AbortController }>();
  #polling: Promise<void> | undefined;
  #mustPollAgain = false;
  #timer: Timer | undefined;
  #isClosed = false;

  constructor(context: QueueContext, announce: () => void) {
    this.#context = context;
    this.#announce = announce;
  }

  /**
   * Polls now. It is bound to the runner's async context, or a job's reads and writes would count as those of the
   * request that woke the queue.
   */
  readonly wake: () => void = AsyncResource.bind(() => {
    if (this.#isClosed) return;
    this.#mustPollAgain = true;
    this.#polling ??= this.#poll();
  });

  get isBusy(): boolean {
    return this.#polling !== undefined || this.#running.size > 0;
  }

  async idle(): Promise<void> {
    while (this.isBusy) await Promise.all([this.#polling, ...Array.from(this.#running.values(), ({ done }) => done)]);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#timer?.close();
    if (await within(systemClock, FINISH_GRACE, this.idle())) return;
    for (const { stop } of this.#running.values()) stop.abort(new Error('The server is stopping.'));
    if (await within(systemClock, ABORT_GRACE, this.idle())) return;
    // These jobs are still running. Unlocking them would let another node run them too, so their locks are left to
    // lapse.
    for (const lease of this.#running.keys()) lease.close();
    this.#context.server.log.warn(
      { queue: this.#context.name },
      'A job did not stop when asked, and stays locked for now',
    );
  }

  /** Only one poll runs at a time, so jobs start in order and never exceed `concurrentJobs`. */
  async #poll(): Promise<void> {
    this.#timer?.close();
    const { name, server, clock } = this.#context;
    let wait = POLL_EVERY;
    while (this.#mustPollAgain && !this.#isClosed) {
      this.#mustPollAgain = false;
      try {
        wait = Math.min(POLL_EVERY, (await this.#runDue()) - clock.now());
      } catch (err) {
        if (!this.#isClosed) server.log.error({ err, queue: name }, 'A queue could not be read');
        wait = POLL_AFTER_ERROR;
      }
    }
    this.#polling = undefined;
    if (!this.#isClosed) this.#timer = clock.after(Math.max(1, wait), this.wake);
  }

  /**
   * Starts due jobs, deletes expired ones, and returns when to poll again. With nothing due it makes no write, which
   * would rerun the watches of jobs.
   */
  async #runDue(): Promise<number> {
    const { name, queue, clock } = this.#context;
    const [due, locked, expires] = await Promise.all([
      this.#earliest('nextRunAt', { lockedAt: null }),
      this.#earliest('lockedAt'),
      this.#earliest('expiresAt'),
    ]);
    const next = Math.min(due, locked + queue.lockLifetime);
    if (next <= clock.now()) while (this.#hasRoom && (await this.#startNext()));
    if (expires <= clock.now()) {
      const { deletedCount } = await records().deleteMany({ name, expiresAt: { $lte: new Date(clock.now()) } });
      this.#mustPollAgain ||= deletedCount > 0;
    }
    return Math.min(expires, this.#hasRoom ? next : Infinity);
  }

  get #hasRoom(): boolean {
    return !this.#isClosed && this.#running.size < this.#context.queue.concurrentJobs;
  }

  async #earliest(field: 'nextRunAt' | 'lockedAt' | 'expiresAt', filter: JobFilter = {}): Promise<number> {
    const found = await records().findOne(
      { name: this.#context.name, [field]: { $gte: new Date(-8.64e15) }, ...filter },
      { sort: { [field]: 1 }, projection: { [field]: 1 } },
    );
    return found?.[field]?.getTime() ?? Infinity;
  }

  /** Locks and starts the first job that is due, or whose lock has lapsed. Resolves to false if there is none. */
  async #startNext(): Promise<boolean> {
    const { name, queue, server, clock } = this.#context;
    const now = new Date(clock.now());
    const lapsedAt = new Date(clock.now() - queue.lockLifetime);
    const $or = [{ lockedAt: null, nextRunAt: { $lte: now } }, { lockedAt: { $lte: lapsedAt } }];
    const record = await records().findOneAndUpdate(
      { name, $or },
      { $set: { lockedAt: now, lastModifiedBy: randomUUID() } },
      // Ids keep the order of jobs that were added within one millisecond.
      { sort: { nextRunAt: 1, _id: 1 }, returnDocument: 'after' },
    );
    if (!record) return false;
    const log = server.log.child({ queue: name, job: record._id.toHexString() });
    const lease = new Lease(record, queue.lockLifetime, clock, log);
    const stop = new AbortController();
    if (this.#isClosed) stop.abort();
    const done = new Attempt({ ...this.#context, log, lease, stopping: stop.signal }, record)
      .run()
      .catch((err: unknown) => log.error({ err }, "A job's state was not saved. It is taken up when its lock lapses"))
      .then(() => {
        lease.close();
        this.#running.delete(lease);
        // Wake every node, since a retry of this job may fall due when this node is busy or gone.
        this.#announce();
      });
    this.#running.set(lease, { done, stop });
    return true;
  }
}
