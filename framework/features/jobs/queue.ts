import { SetupError } from '../../base/setup-error.ts';
import { isSchema, type Schema } from '../../router/input.ts';
import type { Services } from '../../router/services.ts';

/** When a job is due: at a time, or after `delay` milliseconds. At once if neither is given. */
export interface When {
  at?: Date;
  delay?: number;
}

/** What a queue's hooks know of a job. */
export interface JobContext {
  readonly id: string;
  readonly owner: string | undefined;
  /** Which run this is, from 1. */
  readonly attempt: number;
  readonly server: Services;
}

/**
 * A job that is running. Only the first call of `completed`, `failed`, `requeue` or `delete` counts. It takes effect
 * when `run` ends, and until then the job stays locked.
 */
export interface Job extends JobContext {
  /** Aborts when the server stops, or the job is no longer this node's. */
  readonly signal: AbortSignal;
  /** From 0 to 100. It need not be awaited. */
  progress(percent: number): Promise<void>;
  completed(result?: unknown): void;
  failed(reason?: unknown): void;
  requeue(when?: When): void;
  delete(): void;
}

/** Times are in milliseconds. */
interface Limits {
  /** How many jobs each node runs at a time. */
  concurrentJobs: number;
  maxAttempts: number;
  requeueOnFailure: boolean;
  /** The wait before the second attempt. It doubles for each later attempt. */
  retryDelay: number;
  /** Whether a job that a stop or a crash cut short runs again, or fails. */
  retryOnRestart: boolean;
  /** Adds a job with no payload when the app starts. */
  runOnStartup: boolean;
  keepCompleted: number;
  keepFailed: number;
  /** How long a job stays locked after its node has stopped renewing the lock. */
  lockLifetime: number;
}

export interface QueueOptions<Input, Payload> extends Partial<Limits> {
  payload?: Schema<Input, Payload>;
  /** What it returns is kept as the job's result, in JSON. */
  run(payload: Payload, job: Job): unknown;
  /** Runs a job with no payload on this schedule, such as "0 9 * * monday" or "@hourly". */
  cron?: string;
  /** The time zone of `cron`. UTC unless given. */
  timezone?: string;
  onMaxAttemptsExhausted?(payload: Payload, job: JobContext, error: Error): unknown;
  preflight?: {
    /** Returning false drops the job, and throwing makes `add` reject. */
    onBeforeAdd?(payload: Payload, context: Pick<JobContext, 'owner' | 'server'>): unknown;
    /** Returning false postpones the job by `requeueDelay`, and uses up no attempt. */
    okayToRun?(payload: Payload, job: JobContext): boolean | Promise<boolean>;
    requeueDelay?: number;
  };
}

export type Queue<Input = unknown, Payload = unknown> = QueueOptions<Input, Payload> & Limits;

const DAY = 86_400_000;

const DEFAULTS: Limits = {
  concurrentJobs: 1,
  maxAttempts: 10,
  requeueOnFailure: false,
  retryDelay: 10_000,
  retryOnRestart: true,
  runOnStartup: false,
  keepCompleted: DAY,
  keepFailed: 7 * DAY,
  lockLifetime: 30_000,
};

const MINIMUMS = {
  concurrentJobs: 1,
  maxAttempts: 1,
  retryDelay: 0,
  keepCompleted: 0,
  keepFailed: 0,
  lockLifetime: 1000,
};
const OTHER_OPTIONS = ['payload', 'run', 'cron', 'timezone', 'onMaxAttemptsExhausted', 'preflight'];

/**
 * Defines a queue, as the default export of `app/jobs/<name>.ts`.
 *
 * ```ts
 * export default queue({
 *   payload: z.object({ noteId: z.string() }),
 *   requeueOnFailure: true,
 *   run: ({ noteId }) => publish(noteId),
 * });
 * ```
 */
export function queue<Input = undefined, Payload = Input>(
  options: QueueOptions<Input, Payload>,
): Queue<Input, Payload> {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given), run: options.run };
}

/** Checks the options of a queue. `source` names its file in the error. */
export function checkQueue(source: string, value: unknown): Queue {
  const refuse = (problem: string): never => {
    throw new SetupError(`${source}: ${problem}`);
  };
  const found = value as Queue | undefined;
  if (typeof found?.run !== 'function' || !('lockLifetime' in found)) {
    return refuse('Export a queue: export default queue({ run(payload, job) { … } })');
  }
  const unknown = Object.keys(found).find((key) => !(key in DEFAULTS) && !OTHER_OPTIONS.includes(key));
  if (unknown) refuse(`A queue has no option "${unknown}".`);
  if (found.payload && !isSchema(found.payload))
    refuse('"payload" must be a Standard Schema, such as z.object({ … }).');
  const check = (key: string, number: number, least: number): void => {
    const isWhole = Number.isInteger(number) || (number === Infinity && /^(keep|max|concurrent)/.test(key));
    if (!isWhole || number < least) refuse(`"${key}" must be a whole number from ${least} up, not ${number}.`);
  };
  for (const [key, least] of Object.entries(MINIMUMS)) check(key, found[key as keyof typeof MINIMUMS], least);
  check('requeueDelay', found.preflight?.requeueDelay ?? 1, 1);
  return found;
}

export function dueAt(now: number, { at, delay = 0 }: When = {}): Date {
  const due = new Date((at === undefined ? now : at instanceof Date ? at.getTime() : Number.NaN) + delay);
  if (typeof delay !== 'number' || Number.isNaN(due.getTime())) {
    throw new TypeError('A job\'s "at" must be a valid Date, and its "delay" a number of milliseconds.');
  }
  return due;
}
