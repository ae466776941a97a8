/**
 * What Sparkgap asks of Agenda: storing, locking, cron and back-off. It is imported on demand, being slow to load.
 *
 * Agenda's own processor is left off. It locks jobs before they are due, waits for its next poll before it refills a
 * queue with a lock limit, and saves an outcome even when the lock has passed to another node.
 */
import { MongoJobRepository } from '@agendajs/mongo-backend';
import { Agenda, exponential } from 'agenda';
import type { Queue } from './queue.ts';
import { COLLECTION, database, type JobRecord } from './record.ts';

const LONGEST_BACK_OFF = 3_600_000;

/** Ids keep the order of jobs that were added within one millisecond. */
const ORDER = { nextRunAt: 'asc', _id: 'asc' } as const;

export class Engine {
  readonly #agenda: Agenda;

  private constructor(agenda: Agenda) {
    this.#agenda = agenda;
  }

  /** On Mongoose's connection. The package's ready-made backend would also create a collection for logs. */
  static async open(): Promise<Engine> {
    const options = { mongo: database(), db: { collection: COLLECTION }, sort: ORDER, ensureIndex: false };
    const repository = new MongoJobRepository(options);
    const connect = (): Promise<void> => repository.connect();
    const disconnect = (): Promise<void> => repository.disconnect();
    const agenda = new Agenda({ backend: { name: 'MongoDB', repository, connect, disconnect } });
    await agenda.ready;
    return new Engine(agenda);
  }

  async add(name: string, data: string | null, due: Date, owner: string | null): Promise<string> {
    const job = this.#agenda.create(name, data).schedule(due);
    Object.assign(job.attrs, { owner, added: new Date() } satisfies Partial<JobRecord>);
    return String((await job.save()).attrs._id);
  }

  /** Locks the first job that is due, or whose holder has gone silent, and gives its id. */
  async lock(name: string, { lockLifetime }: Queue, token: string): Promise<string | undefined> {
    const now = new Date();
    const silentSince = new Date(now.getTime() - lockLifetime);
    return (await this.#agenda.db.getNextJobToRun(name, now, silentSince, now, { lastModifiedBy: token }))?._id;
  }

  /** Null if the schedule or its zone is not valid. */
  nextTick({ cron = '', timezone = 'UTC' }: Queue): Date | null {
    if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(cron.trim())) return null;
    return this.#agenda.create('tick').repeatEvery(cron, { timezone, skipImmediate: true }).attrs.nextRunAt;
  }

  backOff({ retryDelay }: Queue, attempt: number, error: Error): number {
    const maxDelay = Math.max(retryDelay, LONGEST_BACK_OFF);
    const strategy = exponential({ delay: retryDelay, maxDelay, maxRetries: Infinity });
    return strategy({ attempt: Math.min(attempt, 64), error, jobName: '', jobData: undefined }) ?? maxDelay;
  }
}
