import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { mongo } from 'mongoose';
import { findModules } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';

export const FOLDER = 'app/migrations';

/**
 * The `up` or the `down` of a file in app/migrations/.
 *
 * ```ts
 * export const up: Migration = (db) => db.collection('notes').updateMany({}, { $rename: { body: 'text' } });
 * ```
 */
export type Migration = (db: mongo.Db) => unknown;

export interface MigrationFile {
  number: number;
  /** Without the extension, so that the source and its compiled copy are one migration. */
  name: string;
  file: string;
}

/** The app's migrations in order of number. A file whose name begins with "_" is a helper of theirs. */
export function findMigrations(root: string): MigrationFile[] {
  const byNumber = new Map<number, MigrationFile>();
  for (const file of findModules(root, FOLDER)) {
    const name = basename(file).slice(0, -3);
    if (name.startsWith('_')) continue;
    const number = Number(/^\d{1,15}(?=[-_.]|$)/.exec(name)?.[0]);
    if (!(number > 0)) {
      throw new SetupError(
        `${FOLDER}/${name} must begin with a number from 1, as 0001-add-tags does, or with "_" if it is a helper.`,
      );
    }
    const duplicate = byNumber.get(number);
    if (duplicate) {
      throw new SetupError(
        `${duplicate.name} and ${name} in ${FOLDER}/ have the same number. Give the one that has not run a higher number.`,
      );
    }
    byNumber.set(number, { number, name, file });
  }
  return [...byNumber.values()].sort((a, b) => a.number - b.number);
}

/** A new migration starts as a draft. Otherwise a dev server would restart on the new file and apply this example. */
const TEMPLATE = `import type { Migration } from 'sparkgap';

// Remove this line when the migration is ready. A running dev server then applies it.
export const draft = true;

// A migration that fails runs again from its start, so write one that is safe to repeat.
export const up: Migration = async (db) => {
  await db.collection('notes').updateMany({ tags: { $exists: false } }, { $set: { tags: [] } });
};

export const down: Migration = async (db) => {
  await db.collection('notes').updateMany({}, { $unset: { tags: '' } });
};
`;

/** Writes the next numbered file, and returns its path: `createMigration(root, 'Add tags')`. */
export function createMigration(root: string, title: string): string {
  const words = title.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').match(/[\p{L}\p{M}\p{N}]+/gu);
  if (!words) throw new SetupError(`A migration needs a name such as "add-tags", not ${JSON.stringify(title)}.`);
  const number = String((findMigrations(root).at(-1)?.number ?? 0) + 1).padStart(4, '0');
  const path = `${FOLDER}/${number}-${words.join('-').toLowerCase().normalize()}.ts`;
  mkdirSync(join(root, FOLDER), { recursive: true });
  writeFileSync(join(root, path), TEMPLATE, { flag: 'wx' });
  return path;
}
