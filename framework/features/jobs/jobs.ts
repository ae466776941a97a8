import { basename } from 'node:path';
import { findModules, importModule } from '../../base/app-files.ts';
import { type Clock, systemClock } from '../../base/clock.ts';
import type { Cluster, Topic } from '../../base/cluster/cluster.ts';
import { SetupError } from '../../base/setup-error.ts';
import { RequestError } from '../../protocol/errors.ts';
import { requestJson } from '../../protocol/values.ts';
import type { Services } from '../../router/services.ts';
import { checkQueue, dueAt, type Queue, type When } from './queue.ts';
import {
  byId,
  detailsOf,
  type JobDetails,
  type JobFilter,
  type JobState,
  type JobStatus,
  readPayload,
  records,
  STATES,
  statusOf,
} from './record.ts';
import { addStartupJob, checkRecurring, saveSchedule } from './recurring.ts';
import { Runner } from './runner.ts';
import type { Schedule } from './zoned-schedule.ts';

export interface AddOptions extends When {
  /** The id of the user who may see its status. */
  owner?: string;
}

export interface JobQuery {
  id?: string;
  queue?: string;
  state?: JobState;
}

type AddArguments<Input> = undefined extends Input
  ? [payload?: Input, options?: AddOptions]
  : [payload: Input, options?: AddOptions];

/** A node that joins a running cluster within this time of the last start-up job does not add another. */
const SAME_START_WINDOW = 60_000;
const MAX_PAYLOAD = 1024 * 1024;

/**
 * `server.jobs`.
 *
 * ```ts
 * const id = await server.jobs.add(publishing, { noteId }, { owner: user.id, delay: 60_000 });
 * ```
 */
export class Jobs {
  readonly #cluster: Cluster;
  readonly #hasDatabase: boolean;
  readonly #server: () => Services;
  readonly #clock: Clock;
  readonly #names = new Map<Queue, string>();
  readonly #schedules = new Map<string, Schedule | undefined>();
  readonly #runners = new Map<string, Runner>();
  readonly #topic: Topic<string | null>;

  constructor(cluster: Cluster, hasDatabase: boolean, server: () => Services, clock = systemClock) {
    this.#cluster = cluster;
    this.#hasDatabase = hasDatabase;
    this.#server = server;
    this.#clock = clock;
    this.#topic = cluster.topic('jobs', (name) => (name === null ? this.wake() : this.#runners.get(name)?.wake()));
  }

  /** Resolves to the job's id once it is stored, or to undefined if `onBeforeAdd` dropped it. */
  async add<Input, Payload>(
    queue: Queue<Input, Payload>,
    ...[input, options = {}]: AddArguments<NoInfer<Input>>
  ): Promise<string | undefined> {
    const name = this.#nameOf(queue);
    const { owner } = options;
    if (owner !== undefined && typeof owner !== 'string')
      throw new TypeError('A job\'s "owner" is an id, as a string.');
    const due = dueAt(this.#clock.now(), options);
    const text = requestJson(input) ?? null;
    if (text && !queue.payload) throw new TypeError(`The queue "${name}" needs a "payload" schema to take one.`);
    if (text && Buffer.byteLength(text) > MAX_PAYLOAD) throw new RangeError('A payload is limited to 1 MiB of JSON.');
    // The payload is validated after a trip through JSON, so a value that JSON changes fails here and not in the job.
    const payload = (await readPayload(queue, text)) as Payload;
    if ((await queue.preflight?.onBeforeAdd?.(payload, { owner, server: this.#server() })) === false) return undefined;
    if (!this.#hasDatabase) throw new Error('Jobs need a database, and this server was started without one.');
    const record = { name, data: text, nextRunAt: due, owner: owner ?? null, added: this.#now };
    const { insertedId } = await records().insertOne(record);
    this.#topic.publish(name);
    return insertedId.toHexString();
  }

  /**
   * A job's status, for its owner. A read route that calls this can be watched. Another user's job gives a 404, as a
   * missing one does.
   */
  async status(id: string, owner: string | undefined): Promise<JobStatus> {
    const record = typeof owner === 'string' && (await records().findOne({ ...byId(id), owner }));
    if (!record) throw new RequestError('not_found', 'No such job');
    return statusOf(record);
  }

  /** A user's jobs in one queue, newest first. It can be watched too. */
  async ownedBy(owner: string | undefined, queue: Queue, limit = 20): Promise<JobStatus[]> {
    if (typeof owner !== 'string') return [];
    const filter = { owner, name: this.#nameOf(queue) };
    return (await records().find(filter).sort({ added: -1, _id: -1 }).limit(limit).toArray()).map(statusOf);
  }

  /** Anyone's jobs, newest first, with their payloads and errors. */
  async list(query: JobQuery = {}, limit = 50): Promise<JobDetails[]> {
    return (await records().find(filterOf(query)).sort({ _id: -1 }).limit(limit).toArray()).map(detailsOf);
  }

  /** Runs failed jobs again from their first attempt. Resolves to how many. */
  async retry(query: JobQuery): Promise<number> {
    const $set = { nextRunAt: this.#now, attempts: 0, progress: 0, failReason: null, expiresAt: null };
    const { modifiedCount } = await records().updateMany({ $and: [filterOf(query), STATES.failed] }, { $set });
    this.#topic.publish(null);
    return modifiedCount;
  }

  /** Deletes jobs, and resolves to how many. A running job is aborted when its node next renews the lock. */
  async remove(query: JobQuery): Promise<number> {
    const filter = filterOf(query);
    if (Object.keys(filter).length === 0) throw new TypeError('jobs.remove() needs an id, a queue or a state.');
    return (await records().deleteMany(filter)).deletedCount;
  }

  /** For each queue, the number of jobs that are due and have not started. */
  async depths(): Promise<Record<string, number>> {
    const due = { lockedAt: null, nextRunAt: { $lte: this.#now } };
    const count = async (name: string) => [name, await records().countDocuments({ name, ...due })] as const;
    return this.#hasDatabase ? Object.fromEntries(await Promise.all([...this.#names.values()].map(count))) : {};
  }

  /** Resolves when this node is running no job and finds none due. */
  async idle(): Promise<void> {
    const runners = [...this.#runners.values()];
    while (runners.some(({ isBusy }) => isBusy)) await Promise.all(runners.map((runner) => runner.idle()));
  }

  /** Looks for jobs now. */
  readonly wake = (): void => {
    for (const runner of this.#runners.values()) runner.wake();
  };

  /** Loads the queues of app/jobs/. A server goes on to call `prepare`, `start` and `close`, and a command does not. */
  async load(root: string, extra: Record<string, Queue> = {}): Promise<void> {
    for (const file of findModules(root, 'app/jobs').filter((path) => !basename(path).startsWith('_'))) {
      const { path, exports } = await importModule(root, file);
      this.#define(basename(file).slice(0, -3), path, exports.default);
    }
    for (const [name, queue] of Object.entries(extra)) this.#define(name, `queues.${name}`, queue);
  }

  /** Adds a queue that has no file in app/jobs/. Call it while the app loads, as from a route file. */
  define(name: string, queue: Queue): void {
    if (this.#runners.size > 0) throw new SetupError(`The queue "${name}" must be defined before the server starts.`);
    this.#define(name, 'jobs.define()', queue);
  }

  #define(name: string, source: string, value: unknown): void {
    const queue = checkQueue(source, value);
    if (this.#names.has(queue) || [...this.#names.values()].includes(name)) {
      throw new SetupError(`${source}: The queue "${this.#names.get(queue) ?? name}" is defined twice.`);
    }
    this.#names.set(queue, name);
  }

  async prepare(): Promise<void> {
    if (!this.#hasDatabase || this.#names.size === 0) return;
    for (const [queue, name] of this.#names) this.#schedules.set(name, await checkRecurring(name, queue));
    await records().createIndexes([
      { key: { name: 1, nextRunAt: 1, _id: 1 } },
      { key: { name: 1, lockedAt: 1 } },
      { key: { name: 1, expiresAt: 1 } },
      { key: { owner: 1 } },
    ]);
    for (const [queue, name] of this.#names) {
      await saveSchedule(name, queue, this.#schedules.get(name), this.#clock.now());
      if (!queue.runOnStartup) continue;
      const now = this.#clock.now();
      const hasOtherNodes = this.#cluster.backend.isShared && (await this.#cluster.flush());
      await addStartupJob(name, new Date(hasOtherNodes ? now - SAME_START_WINDOW : now), this.#now);
    }
  }

  start(): void {
    if (!this.#hasDatabase || this.#names.size === 0) return;
    for (const [queue, name] of this.#names) {
      const context = { name, queue, schedule: this.#schedules.get(name), server: this.#server(), clock: this.#clock };
      this.#runners.set(name, new Runner(context, () => this.#topic.publish(name)));
    }
    this.wake();
  }

  /** Stops running jobs. Jobs can still be added afterwards, for the next start or for another node. */
  async close(): Promise<void> {
    await Promise.all(Array.from(this.#runners.values(), (runner) => runner.close()));
    this.#runners.clear();
  }

  get #now(): Date {
    return new Date(this.#clock.now());
  }

  #nameOf(queue: Queue): string {
    const name = this.#names.get(queue);
    if (name === undefined) throw new TypeError('That is not a queue. Pass the default export of a file in app/jobs/.');
    return name;
  }
}

function filterOf({ id, queue, state }: JobQuery): JobFilter {
  if (state !== undefined && !Object.hasOwn(STATES, state)) {
    throw new TypeError(`A job's state is one of ${Object.keys(STATES).join(', ')}, not "${state}".`);
  }
  return {
    ...(id !== undefined && byId(id)),
    ...(queue !== undefined && { name: String(queue) }),
    ...(state !== undefined && STATES[state]),
  };
}
