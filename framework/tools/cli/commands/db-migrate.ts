import { SetupError } from '../../../base/setup-error.ts';
import { announceMigration } from '../../../data/migrations/at-start.ts';
import { createMigration, FOLDER } from '../../../data/migrations/files.ts';
import { Migrator, requireConsistent } from '../../../data/migrations/migrator.ts';
import { requireApp } from '../app-folder.ts';
import { columns } from '../columns.ts';
import type { Invocation } from '../command.ts';
import { interruptible, withDatabase } from '../with-database.ts';

/** A migration's number, or its whole name. */
function numberOf(text: string | boolean): number {
  const [digits] = /^\d+(?=[-_]|$)/.exec(String(text)) ?? [];
  if (!digits) throw new SetupError(`Expected a migration's number, such as 3, not ${JSON.stringify(text)}.`);
  return Number(digits);
}

function migrate(direction: 'up' | 'down', { root, flags }: Invocation): Promise<void> {
  const to = flags.to === undefined ? undefined : numberOf(flags.to);
  return withDatabase(root, 'write', (db) =>
    interruptible(async (signal) => {
      const done = await new Migrator(db, root, { say: console.log, signal })[direction](to);
      if (done.length > 0) announceMigration();
      else console.log(`There is nothing to ${direction === 'up' ? 'apply' : 'revert'}.`);
    }),
  );
}

/** `sparkgap db migrate`. */
export function up(invocation: Invocation): Promise<void> {
  const [word = 'up'] = invocation.values;
  if (word === 'up') return migrate('up', invocation);
  throw new SetupError(`Unknown command ${JSON.stringify(`db migrate ${word}`)}. Try up, down, status, new or forget.`);
}

/** `sparkgap db migrate down`. */
export const down = (invocation: Invocation): Promise<void> => migrate('down', invocation);

/** `sparkgap db migrate status`, which fails if the files and the records disagree. */
export const status = ({ root }: Invocation): Promise<void> =>
  withDatabase(root, 'read', async (db) => {
    const all = await new Migrator(db, root).status();
    const rows = all.map(({ name, state, applied }) => [name, state, applied?.toISOString() ?? '']);
    console.log(all.length > 0 ? columns([['MIGRATION', 'STATE', 'APPLIED'], ...rows]) : `${FOLDER}/ has none.`);
    requireConsistent(all);
  });

/** `sparkgap db migrate new`. */
export async function create({ root, values }: Invocation): Promise<void> {
  requireApp(root);
  console.log(`Wrote ${createMigration(root, values.join(' '))}. Remove its "draft" line when it is ready.`);
}

/** `sparkgap db migrate forget`. */
export function forget({ root, values: [text = ''] }: Invocation): Promise<void> {
  const number = numberOf(text);
  return withDatabase(root, 'write', async (db) =>
    console.log(`Forgot ${await new Migrator(db, root).forget(number)}`),
  );
}
