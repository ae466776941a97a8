/** A job as the database holds it, and as the app sees it. */
import mongoose from 'mongoose';
import { validated } from '../../router/input.ts';
import type { Queue } from './queue.ts';

export interface JobRecord {
  _id: mongoose.mongo.ObjectId;
  name: string;
  /** The payload as JSON text, so that no key of it means anything to the database. */
  data?: string | null;
  nextRunAt: Date | null;
  lockedAt?: Date | null;
  /** The token of the lease that holds the lock, while the job is locked. */
  lastModifiedBy?: string | null;
  lastRunAt?: Date | null;
  lastFinishedAt?: Date | null;
  failReason?: string | null;
  progress?: number | null;
  repeatInterval?: string | null;
  repeatTimezone?: string | null;
  added: Date;
  owner?: string | null;
  attempts?: number;
  /** True while `run` is under way. A node that locks a job and finds this true knows that the last attempt crashed. */
  isStarted?: boolean;
  result?: string | null;
  expiresAt?: Date | null;
}

export type JobFilter = mongoose.mongo.Filter<Omit<JobRecord, '_id'>>;

export const STATES = {
  waiting: { lockedAt: null, nextRunAt: { $ne: null } },
  running: { lockedAt: { $ne: null } },
  completed: { lockedAt: null, nextRunAt: null, failReason: null },
  failed: { lockedAt: null, nextRunAt: null, failReason: { $ne: null } },
} satisfies Record<string, JobFilter>;

export type JobState = keyof typeof STATES;

/** What a job's owner may see. */
export interface JobStatus {
  id: string;
  queue: string;
  state: JobState;
  progress: number;
  attempts: number;
  added: Date;
  due: Date | null;
  finished: Date | null;
  result: unknown;
}

/** A job with its payload and its error. Do not send this to users: an error's text may reveal internals. */
export interface JobDetails extends JobStatus {
  owner: string | null;
  payload: unknown;
  error: string | null;
}

export function records(): mongoose.mongo.Collection<Omit<JobRecord, '_id'>> {
  const { db } = mongoose.connection;
  if (!db) throw new Error('Jobs need a database, and there is no connection to one.');
  return db.collection('sparkgap_jobs');
}

const fromText = (text?: string | null): unknown => (text ? JSON.parse(text) : undefined);

/** Parses a stored payload. Throws `invalid_input` if the queue's schema refuses it. */
export async function readPayload({ payload }: Queue, text?: string | null): Promise<unknown> {
  return payload && validated(await payload['~standard'].validate(fromText(text)));
}

/** A malformed id matches nothing. */
export function byId(id: string): JobFilter {
  const isValid = typeof id === 'string' && /^[\da-f]{24}$/i.test(id);
  return { _id: isValid ? new mongoose.mongo.ObjectId(id) : { $in: [] } };
}

export function statusOf(record: JobRecord): JobStatus {
  const ended = typeof record.failReason === 'string' ? 'failed' : 'completed';
  const state = record.lockedAt ? 'running' : record.nextRunAt ? 'waiting' : ended;
  return {
    id: record._id.toHexString(),
    queue: record.name,
    state,
    progress: record.progress ?? 0,
    attempts: record.attempts ?? 0,
    added: record.added,
    due: state === 'waiting' ? record.nextRunAt : null,
    finished: record.lastFinishedAt ?? null,
    result: fromText(record.result) ?? null,
  };
}

export function detailsOf(record: JobRecord): JobDetails {
  const { owner = null, failReason: error = null } = record;
  return { ...statusOf(record), owner, payload: fromText(record.data), error };
}
