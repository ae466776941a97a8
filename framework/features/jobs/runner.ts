import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { systemClock, type Timer, within } from '../../base/clock.ts';
import { Attempt, type QueueContext } from './attempt.ts';
import { Lease } from './lease.ts';
import { type JobFilter, records } from './record.ts';

/** For jobs that nobody announced, such as those of a node that shares the database but no Redis. */
const POLL_EVERY = 30_000;
const AFTER_FAULT = 2000;

/** On closing: the time to finish, and then the time to heed the signal. In real time, so that closing always ends. */
const GRACE = 1000;
const TO_ABORT = 500;

/** Runs one queue's jobs on this node. It sleeps until it is woken, or until the next time that the database names. */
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

  /** It is bound, or a job's reads and writes would count as those of the request that woke the queue. */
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
    if (await within(systemClock, GRACE, this.idle())) return;
    for (const { stop } of this.#running.values()) stop.abort(new Error('The server is stopping.'));
    if (await within(systemClock, TO_ABORT, this.idle())) return;
    // These are still running, so their locks must lapse rather than be given up.
    for (const lease of this.#running.keys()) lease.close();
    this.#context.server.log.warn(
      { queue: this.#context.name },
      'A job did not stop when asked, and stays locked for now',
    );
  }

  /** One poll at a time, which keeps the order and the limit. */
  async #poll(): Promise<void> {
    this.#timer?.close();
    const { name, server, clock } = this.#context;
    let wait = POLL_EVERY;
    while (this.#mustPollAgain && !this.#isClosed) {
      this.#mustPollAgain = false;
      try {
        wait = Math.min(POLL_EVERY, (await this.#serve()) - clock.now());
      } catch (err) {
        if (!this.#isClosed) server.log.error({ err, queue: name }, 'A queue could not be read');
        wait = AFTER_FAULT;
      }
    }
    this.#polling = undefined;
    if (!this.#isClosed) this.#timer = clock.after(Math.max(1, wait), this.wake);
  }

  /** Does what is due, and returns when to poll again. With nothing due it only reads, and so wakes no watch. */
  async #serve(): Promise<number> {
    const { name, queue, clock } = this.#context;
    const [due, locked, expires] = await Promise.all([
      this.#earliest('nextRunAt', { lockedAt: null, disabled: { $ne: true } }),
      this.#earliest('lockedAt', { disabled: { $ne: true } }),
      this.#earliest('expiresAt'),
    ]);
    const next = Math.min(due, locked + queue.lockLifetime);
    if (next <= clock.now()) while (this.#hasRoom && (await this.#take()));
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

  /** Locks and starts the first job that is due, or whose holder has gone silent. False if there is none. */
  async #take(): Promise<boolean> {
    const { name, queue, server, clock } = this.#context;
    const now = new Date(clock.now());
    const silentSince = new Date(clock.now() - queue.lockLifetime);
    const $or = [{ lockedAt: null, nextRunAt: { $lte: now } }, { lockedAt: { $lte: silentSince } }];
    const record = await records().findOneAndUpdate(
      { name, disabled: { $ne: true }, $or },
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
      .make()
      .catch((err: unknown) => log.error({ err }, "A job's state was not saved. It is taken up when its lock lapses"))
      .then(() => {
        lease.close();
        this.#running.delete(lease);
        // To every node: the job may be due again when this one is busy or gone.
        this.#announce();
      });
    this.#running.set(lease, { done, stop });
    return true;
  }
}
