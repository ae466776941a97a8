import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { systemClock, within } from '../clock.ts';
import type { Services } from '../services.ts';
import { Attempt } from './attempt.ts';
import type { Engine } from './engine.ts';
import { Lease } from './lease.ts';
import type { Queue } from './queue.ts';
import { type JobFilter, records } from './record.ts';

/** For jobs that nobody announced, such as those of a node that shares the database but no Redis. */
const LOOK_EVERY = 30_000;
const AFTER_FAULT = 2000;

/** On closing: the time to finish, and then the time to heed the signal. */
const GRACE = 1000;
const TO_ABORT = 500;

/** Runs one queue's jobs on this node. It sleeps until it is woken, or until the next time that the database names. */
export class Runner {
  readonly #name: string;
  readonly #queue: Queue;
  readonly #engine: () => Promise<Engine>;
  readonly #server: Services;
  readonly #announce: () => void;
  readonly #running = new Map<Lease, { done: Promise<void>; stop: AbortController }>();
  #looking: Promise<void> | undefined;
  #mustLookAgain = false;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(name: string, queue: Queue, engine: () => Promise<Engine>, server: Services, announce: () => void) {
    this.#name = name;
    this.#queue = queue;
    this.#engine = engine;
    this.#server = server;
    this.#announce = announce;
  }

  /** It is bound, or a job's reads and writes would count as those of the request that woke the queue. */
  readonly wake: () => void = AsyncResource.bind(() => {
    if (this.#isClosed) return;
    this.#mustLookAgain = true;
    this.#looking ??= this.#look();
  });

  get isBusy(): boolean {
    return this.#looking !== undefined || this.#running.size > 0;
  }

  async idle(): Promise<void> {
    while (this.isBusy) await Promise.all([this.#looking, ...Array.from(this.#running.values(), ({ done }) => done)]);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    if (await within(systemClock, GRACE, this.idle())) return;
    for (const { stop } of this.#running.values()) stop.abort(new Error('The server is stopping.'));
    if (await within(systemClock, TO_ABORT, this.idle())) return;
    // These are still running, so their locks must lapse rather than be given up.
    for (const lease of this.#running.keys()) lease.close();
    this.#server.log.warn({ queue: this.#name }, 'A job did not stop when asked, and stays locked for now');
  }

  /** One look at a time, which keeps the order and the limit. */
  async #look(): Promise<void> {
    clearTimeout(this.#timer);
    let wait = LOOK_EVERY;
    while (this.#mustLookAgain && !this.#isClosed) {
      this.#mustLookAgain = false;
      try {
        wait = Math.min(LOOK_EVERY, (await this.#serve()) - Date.now());
      } catch (err) {
        if (!this.#isClosed) this.#server.log.error({ err, queue: this.#name }, 'A queue could not be read');
        wait = AFTER_FAULT;
      }
    }
    this.#looking = undefined;
    if (!this.#isClosed) this.#timer = setTimeout(this.wake, Math.max(1, wait));
  }

  /** Does what is due, and returns when to look again. With nothing due it only reads, and so wakes no watch. */
  async #serve(): Promise<number> {
    const [due, locked, expires] = await Promise.all([
      this.#earliest('nextRunAt', { lockedAt: null, disabled: { $ne: true } }),
      this.#earliest('lockedAt', { disabled: { $ne: true } }),
      this.#earliest('expiresAt'),
    ]);
    const next = Math.min(due, locked + this.#queue.lockLifetime);
    if (next <= Date.now()) while (this.#hasRoom && (await this.#take()));
    if (expires <= Date.now()) {
      const { deletedCount } = await records().deleteMany({ name: this.#name, expiresAt: { $lte: new Date() } });
      this.#mustLookAgain ||= deletedCount > 0;
    }
    return Math.min(expires, this.#hasRoom ? next : Infinity);
  }

  get #hasRoom(): boolean {
    return !this.#isClosed && this.#running.size < this.#queue.concurrentJobs;
  }

  async #earliest(field: 'nextRunAt' | 'lockedAt' | 'expiresAt', filter: JobFilter = {}): Promise<number> {
    const found = await records().findOne(
      { name: this.#name, [field]: { $gte: new Date(-8.64e15) }, ...filter },
      { sort: { [field]: 1 }, projection: { [field]: 1 } },
    );
    return found?.[field]?.getTime() ?? Infinity;
  }

  async #take(): Promise<boolean> {
    const engine = await this.#engine();
    const token = randomUUID();
    const id = await engine.lock(this.#name, this.#queue, token);
    if (!id) return false;
    const log = this.#server.log.child({ queue: this.#name, job: id });
    const lease = new Lease(id, token, this.#queue.lockLifetime, log);
    const stop = new AbortController();
    if (this.#isClosed) stop.abort();
    const around = { queue: this.#queue, engine, server: this.#server, log, lease, stopping: stop.signal };
    // Awaited, so that jobs start in the order in which they were locked.
    const record = await lease.read().catch((error: unknown) => {
      lease.close();
      throw error;
    });
    const done = Promise.resolve(record && new Attempt(around, record).make())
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
