/** The jobs that a queue adds by itself. Each has a fixed id, so there is one however many nodes ask for it. */
import { createHash } from 'node:crypto';
import { SetupError } from '../setup-error.ts';
import type { Engine } from './engine.ts';
import type { Queue } from './queue.ts';
import { byId, type JobFilter, type JobRecord, readPayload, records } from './record.ts';

const DUPLICATE_KEY = 11000;

/** It sorts before every ordinary id, and so comes last in a list. */
const fixedId = (kind: string, name: string): JobFilter =>
  byId(`00${createHash('sha256').update(`${kind}:${name}`).digest('hex').slice(0, 22)}`);

/** If the record is there and fails the filter, the upsert collides with it, and that is the answer. */
async function put(filter: JobFilter, fields: Partial<JobRecord>): Promise<void> {
  const $set = { type: 'normal', priority: 0, added: new Date(), ...fields };
  try {
    await records().updateOne(filter, { $set }, { upsert: true });
  } catch (error) {
    if ((error as { code?: number }).code !== DUPLICATE_KEY) throw error;
  }
}

export async function checkStanding(name: string, queue: Queue, engine: () => Promise<Engine>): Promise<void> {
  if (queue.cron === undefined && !queue.runOnStartup) return;
  await readPayload(queue).catch(() => {
    throw new SetupError(`The queue "${name}" runs by itself with no payload, so its schema must accept undefined.`);
  });
  if (queue.cron !== undefined && !(await engine()).nextTick(queue)) {
    const given = `"${queue.cron}" in ${queue.timezone ?? 'UTC'}`;
    throw new SetupError(`The queue "${name}" has no valid schedule: ${given}. Write one such as "0 3 * * *".`);
  }
}

/** A schedule that has not changed keeps its next time, so a tick that fell while the app was down still runs. */
export async function keepSchedule(name: string, queue: Queue, engine: () => Promise<Engine>): Promise<void> {
  const { cron: repeatInterval, timezone: repeatTimezone = 'UTC' } = queue;
  const id = fixedId('cron', name);
  if (repeatInterval === undefined) {
    if (await records().findOne(id)) await records().deleteOne(id);
    return;
  }
  const differs = [{ repeatInterval: { $ne: repeatInterval } }, { repeatTimezone: { $ne: repeatTimezone } }];
  const nextRunAt = (await engine()).nextTick(queue);
  await put({ ...id, $or: differs }, { name, repeatInterval, repeatTimezone, nextRunAt });
}

/** Adds the start-up job, unless the last is unfinished or was added after `since`. */
export function addStartupJob(name: string, since: Date): Promise<void> {
  const fresh = { attempts: 0, progress: 0, failReason: null, result: null, expiresAt: null };
  return put(
    { ...fixedId('startup', name), nextRunAt: null, added: { $lt: since } },
    { name, nextRunAt: new Date(), ...fresh },
  );
}
