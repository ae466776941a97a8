/** The jobs that a queue adds by itself. Each has a fixed id, so there is one however many nodes ask for it. */
import { hash } from 'node:crypto';
import { SetupError } from '../../base/setup-error.ts';
import type { Queue } from './queue.ts';
import { byId, type JobFilter, type JobRecord, readPayload, records } from './record.ts';
import type { Schedule } from './zoned-schedule.ts';

const DUPLICATE_KEY = 11000;

/**
 * A stored schedule that holds one of these words, such as "@hourly", may have a wrong due time, because Sparkgap 0.1.0
 * read it as an interval.
 */
const READ_AS_INTERVAL = /second|minute|hour|day|week|month|year/;

/** The id of a queue's cron or start-up job. The leading zeros put it last in a list that shows the newest first. */
const fixedId = (kind: string, name: string): JobFilter => byId(`00${hash('sha256', `${kind}:${name}`).slice(0, 22)}`);

/**
 * Creates the record, or updates it if it matches the filter. A record that has the id and does not match stays as it
 * is: the upsert then fails with a duplicate key.
 */
async function upsertIfMatching(filter: JobFilter, fields: Partial<JobRecord>): Promise<void> {
  try {
    await records().updateOne(filter, { $set: fields }, { upsert: true });
  } catch (error) {
    if ((error as { code?: number }).code !== DUPLICATE_KEY) throw error;
  }
}

/** Checks a queue that has `cron` or `runOnStartup`, and returns its schedule if it has one. */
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

/**
 * Creates, updates or deletes the record of a queue's cron job. An unchanged schedule keeps its due time, so a tick
 * that fell while the app was down still runs.
 */
export async function saveSchedule(name: string, queue: Queue, next: Schedule | undefined, now: number): Promise<void> {
  const { cron: repeatInterval = '', timezone: repeatTimezone = 'UTC' } = queue;
  const id = fixedId('cron', name);
  if (!next) {
    // Read first, because even a delete that matches nothing takes a write transaction.
    if (await records().findOne(id)) await records().deleteOne(id);
    return;
  }
  const differs = [{ repeatInterval: { $ne: repeatInterval } }, { repeatTimezone: { $ne: repeatTimezone } }];
  const times = { added: new Date(now), nextRunAt: new Date(next(now)) };
  await upsertIfMatching({ ...id, $or: differs }, { name, repeatInterval, repeatTimezone, ...times });

  // Correct the stored due time if the zone's rules have changed, or if the schedule was read as an interval.
  const stored = await records().findOne({ ...id, lockedAt: null });
  if (!stored || stored.attempts) return;
  const { added, lastFinishedAt, nextRunAt } = stored;
  if (nextRunAt && nextRunAt.getTime() <= now && !READ_AS_INTERVAL.test(repeatInterval)) return;
  const due = new Date(next(Math.max(added.getTime(), lastFinishedAt?.getTime() ?? 0)));
  if (due.getTime() === nextRunAt?.getTime()) return;
  await records().updateOne({ ...id, lockedAt: null, nextRunAt }, { $set: { nextRunAt: due, expiresAt: null } });
}

/** Adds the start-up job, unless the last is unfinished or was added after `since`. */
export function addStartupJob(name: string, since: Date, now: Date): Promise<void> {
  const reset = {
    added: now,
    nextRunAt: now,
    attempts: 0,
    progress: 0,
    failReason: null,
    result: null,
    expiresAt: null,
  };
  return upsertIfMatching({ ...fixedId('startup', name), nextRunAt: null, added: { $lt: since } }, { name, ...reset });
}
