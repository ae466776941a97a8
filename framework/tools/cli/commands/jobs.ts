import { SetupError } from '../../../base/setup-error.ts';
import type { JobQuery } from '../../../features/jobs/jobs.ts';
import { type JobDetails, type JobState, STATES } from '../../../features/jobs/record.ts';
import { columns } from '../columns.ts';
import type { Invocation } from '../command.ts';
import { withApp } from '../with-app.ts';

const HEAD = ['ID', 'QUEUE', 'STATE', 'ATTEMPTS', 'PROGRESS', 'TIME', 'ERROR'];

function queryOf({ values: [id], flags: { queue, state } }: Invocation): JobQuery {
  if (state !== undefined && !Object.hasOwn(STATES, String(state))) {
    throw new SetupError(`--state is one of ${Object.keys(STATES).join(', ')}, not ${JSON.stringify(state)}.`);
  }
  return { id, queue: queue as string | undefined, state: state as JobState | undefined };
}

function row({ id, queue, state, attempts, progress, due, finished, added, error }: JobDetails): string[] {
  const time = (due ?? (state === 'running' ? added : (finished ?? added))).toISOString();
  // An error may quote a user's text, so control characters are removed before it reaches the terminal.
  const reason = (error ?? '').replace(/\p{Cc}+/gu, ' ').slice(0, 120);
  return [id, queue, state, String(attempts), `${Math.floor(progress)}%`, time, reason];
}

/** `sparkgap jobs`. */
export function list(invocation: Invocation): Promise<void> {
  const query = queryOf(invocation);
  const { limit: given = '50' } = invocation.flags;
  if (!/^[1-9]\d{0,8}$/.test(String(given))) throw new SetupError(`--limit is a number from 1 up, not "${given}".`);
  const limit = Number(given);
  return withApp(invocation.root, async ({ jobs }) => {
    const found = await jobs.list(query, limit + 1);
    console.log(found.length > 0 ? columns([HEAD, ...found.slice(0, limit).map(row)]) : 'No jobs');
    if (found.length > limit) console.log('There are older ones. Raise --limit to see them.');
  });
}

/** `sparkgap jobs retry` and `sparkgap jobs remove`. */
export const change =
  (action: 'retry' | 'remove') =>
  (invocation: Invocation): Promise<void> => {
    const query = queryOf(invocation);
    const isRetry = action === 'retry';
    if (Object.values(query).every((value) => value === undefined)) {
      throw new SetupError(`Say which jobs to ${action}: an id, ${isRetry ? 'or --queue' : '--queue or --state'}.`);
    }
    return withApp(invocation.root, async ({ jobs }) => {
      const count = await jobs[action](query);
      if (count === 0 && query.id !== undefined) {
        throw new SetupError(`No ${isRetry ? 'failed ' : ''}job has the id ${JSON.stringify(query.id)}.`);
      }
      console.log(`${isRetry ? 'Requeued' : 'Removed'} ${count} ${count === 1 ? 'job' : 'jobs'}`);
    });
  };
