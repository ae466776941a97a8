/** The jobs that a queue adds by itself. Each has a fixed id, so there is one however many nodes ask for it. */
import { createHash } from 'node:crypto';
import { SetupError } from '../../base/setup-error.ts';
import type { Queue } from './queue.ts';
import { byId, type JobFilter, type JobRecord, readPayload, records } from './record.ts';
import type { Schedule } from './time-zone.ts';

const DUPLICATE_KEY = 11000;

/** Sparkgap 0.1.0 took a schedule that holds one of these, such as "@hourly" or "0 9 * * monday", for an interval. */
const ONCE_MISREAD = /second|minute|hour|day|week|month|year/;

/** It sorts before every ordinary id, and so comes last in a list. */
const fixedId = (kind: string, name: string): JobFilter =>
  byId(`00${createHash('sha256').update(`${kind}:${name}`).digest('hex').slice(0, 22)}`);

/** If the record is there and fails the filter, the upsert collides with it, and that is the answer. */
async function put(filter: JobFilter, fields: Partial<JobRecord>): Promise<void> {
  try {
    await records().updateOne(filter, { $set: fields }, { upsert: true });
  } catch (error) {
    if ((error as { code?: number }).code !== DUPLICATE_KEY) throw error;
  }
}

/** Refuses a queue that cannot run by itself as it asks to. Gives its schedule, if it has one. */
export async function checkRecurring(name: string, queue: Queue): Promise<Schedule | undefined> {
  const { cron, timezone = 'UTC' } = queue;
  if (cron === undefined && !queue.runOnStartup) return undefined;
  await readPayload(queue).catch(() => {
    throw new SetupError(`The queue "${name}" runs by itself with no payload, so its schema must accept undefined.`);
  });
  if (cron === undefined) return undefined;
  const { parseSchedule } = await import('./schedule.ts');
  try {
    return parseSchedule(cron, timezone, name);
  } catch (error) {
    const problem = `"${cron}" in ${timezone}. ${(error as Error).message.replace(/\.$/, '')}`;
    throw new SetupError(`The queue "${name}" has no valid schedule: ${problem}. Write one such as "0 3 * * *".`);
  }
}

/** A schedule that has not changed counts from its last run, so a tick that fell while the app was down still runs. */
export async function keepSchedule(name: string, queue: Queue, next: Schedule | undefined, now: number): Promise<void> {
  const { cron: repeatInterval = '', timezone: repeatTimezone = 'UTC' } = queue;
  const id = fixedId('cron', name);
  if (!next) return void ((await records().findOne(id)) && (await records().deleteOne(id)));
  const differs = [{ repeatInterval: { $ne: repeatInterval } }, { repeatTimezone: { $ne: repeatTimezone } }];
  const times = { added: new Date(now), nextRunAt: new Date(next(now)) };
  await put({ ...id, $or: differs }, { name, repeatInterval, repeatTimezone, ...times });

  // The stored time is wrong if the schedule was misread, or if the zone's rules have changed since.
  const stored = await records().findOne({ ...id, lockedAt: null });
  if (!stored || stored.attempts) return;
  const { added, lastFinishedAt, nextRunAt } = stored;
  if (nextRunAt && nextRunAt.getTime() <= now && !ONCE_MISREAD.test(repeatInterval)) return;
  const due = new Date(next(Math.max(added.getTime(), lastFinishedAt?.getTime() ?? 0)));
  if (due.getTime() === nextRunAt?.getTime()) return;
  await records().updateOne({ ...id, lockedAt: null, nextRunAt }, { $set: { nextRunAt: due, expiresAt: null } });
}

/** Adds the start-up job, unless the last is unfinished or was added after `since`. */
export function addStartupJob(name: string, since: Date, now: Date): Promise<void> {
  const fresh = {
    added: now,
    nextRunAt: now,
    attempts: 0,
    progress: 0,
    failReason: null,
    result: null,
    expiresAt: null,
  };
  return put({ ...fixedId('startup', name), nextRunAt: null, added: { $lt: since } }, { name, ...fresh });
}
