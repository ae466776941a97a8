import mongoose, { type mongo } from 'mongoose';
import { importModule } from '../../base/app-files.ts';
import { SetupError } from '../../base/setup-error.ts';
import { rewindModels } from '../connect.ts';
import { errorInFile } from './error-in-file.ts';
import { FOLDER, findMigrations, type MigrationFile } from './files.ts';
import { type LockOptions, withLock } from './lock.ts';

export const APPLIED = 'sparkgap_migrations';

interface Applied {
  /** The migration's number. */
  _id: number;
  name: string;
  applied: Date;
}

interface MigrationStatus {
  number: number;
  name: string;
  state: 'applied' | 'pending' | 'missing' | 'out of order';
  applied?: Date;
  file?: string;
}

/**
 * Applies and reverts the files of app/migrations/. `say` is told of each step.
 *
 * ```ts
 * await new Migrator(db, root, { say: console.log }).up();
 * ```
 */
export class Migrator {
  readonly #db: mongo.Db;
  readonly #root: string;
  readonly #options: LockOptions;
  readonly #applied: mongo.Collection<Applied>;

  constructor(db: mongo.Db, root: string, options: LockOptions = {}) {
    this.#db = db;
    this.#root = root;
    this.#options = options;
    this.#applied = db.collection<Applied>(APPLIED, { readPreference: 'primary' });
  }

  /** Every migration that has a file or a record, in order. */
  async status(): Promise<MigrationStatus[]> {
    const files = findMigrations(this.#root);
    const records = await this.#applied.find().sort({ _id: 1 }).toArray();
    const last = records.at(-1)?._id ?? 0;
    // Records are matched to files by name, because after a change of git branch a number may belong to another
    // migration.
    const recorded = records.map(({ _id: number, name, applied }): MigrationStatus => {
      const file = files.find((other) => other.name === name)?.file;
      return { number, name, applied, file, state: file ? 'applied' : 'missing' };
    });
    const unrecorded = files
      .filter(({ name }) => !records.some((record) => record.name === name))
      .map((file): MigrationStatus => ({ ...file, state: file.number > last ? 'pending' : 'out of order' }));
    return [...recorded, ...unrecorded].sort((a, b) => a.number - b.number);
  }

  /** Applies what is pending, up to and including the number `to`. Resolves to the names. */
  async up(to?: number): Promise<string[]> {
    const pending = async (): Promise<MigrationStatus[]> => {
      const all = await this.status();
      requireConsistent(all);
      requireKnown(all, to);
      return all.filter(({ state, number }) => state === 'pending' && number <= (to ?? number));
    };
    // Most starts have nothing to do, and take no lock.
    if ((await pending()).length === 0) return [];
    // Another process may apply them while this one waits for the lock, so `#run` lists them again.
    return this.#run('up', pending);
  }

  /** Reverts the last migration, or all that come after the number `to`. Resolves to the names. */
  down(to?: number): Promise<string[]> {
    return this.#run('down', async () => {
      const all = await this.status();
      requireKnown(all, to);
      const applied = all.filter((migration) => migration.applied).reverse();
      const chosen = to === undefined ? applied.slice(0, 1) : applied.filter(({ number }) => number > to);
      requireConsistent(chosen);
      return chosen;
    });
  }

  /** Removes the record of a migration whose file is gone, and leaves the data as it is. Resolves to its name. */
  async forget(number: number): Promise<string> {
    const missing = (await this.status()).find((other) => other.number === number && other.state === 'missing');
    if (!missing) throw new SetupError(`${number} is not the number of an applied migration whose file is missing.`);
    await this.#applied.deleteOne({ _id: number, name: missing.name });
    return missing.name;
  }

  #run(direction: 'up' | 'down', choose: () => Promise<MigrationStatus[]>): Promise<string[]> {
    const { say, signal } = this.#options;
    return withLock(this.#db, 'migrations', this.#options, (requireHeld) =>
      withoutModelIndexes(async () => {
        const steps = await this.#load((await choose()) as MigrationFile[], direction);
        for (const { number, name, run } of steps) {
          signal?.throwIfAborted();
          try {
            await run();
            await requireHeld();
          } catch (cause) {
            const path = `${FOLDER}/${name}`;
            const record = direction === 'up' ? 'is not recorded as applied' : 'still counts as applied';
            throw errorInFile(`The "${direction}" of ${path} failed, and it ${record}`, path, cause);
          }
          if (direction === 'up') await this.#applied.insertOne({ _id: number, name, applied: new Date() });
          else await this.#applied.deleteOne({ _id: number });
          say?.(`${direction === 'up' ? 'Applied' : 'Reverted'} ${name}`);
        }
        return steps.map(({ name }) => name);
      }),
    );
  }

  /** All are loaded before any runs, so that a mistake in the last does not stop the work midway. */
  async #load(files: MigrationFile[], direction: 'up' | 'down'): Promise<(MigrationFile & { run(): unknown })[]> {
    const steps = [];
    for (const migration of files) {
      const source = `${FOLDER}/${migration.name}`;
      const { path, exports } = await importModule(this.#root, migration.file).catch((cause: unknown) => {
        throw errorInFile(`${source} cannot be loaded`, source, cause);
      });
      if (exports.draft && direction === 'up') {
        this.#options.say?.(`${path} is a draft. It and any after it wait until its "draft" line is removed.`);
        break;
      }
      const step = exports[direction];
      if (typeof step !== 'function') {
        throw new SetupError(`${path} has no "${direction}". Write: export const ${direction} = async (db) => …`);
      }
      steps.push({ ...migration, run: (): unknown => step(this.#db) });
    }
    return steps;
  }
}

/** Throws if the files and the records disagree. */
export function requireConsistent(all: MigrationStatus[]): void {
  const missing = all.find(({ state }) => state === 'missing');
  if (missing) {
    throw new SetupError(
      `The migration ${missing.name} has been applied, but is not in ${FOLDER}/. Put its file back, or drop the record with "sparkgap db migrate forget ${missing.number}".`,
    );
  }
  const early = all.find(({ state }) => state === 'out of order');
  const last = all.findLast(({ applied }) => applied);
  if (early && last) {
    throw new SetupError(
      `The migration ${early.name} is out of order: ${last.name} has been applied already. Give it a number above ${last.number}, or revert the later ones with "sparkgap db migrate down".`,
    );
  }
}

function requireKnown(all: MigrationStatus[], to: number | undefined): void {
  if (to && !all.some(({ number }) => number === to)) throw new SetupError(`No migration has the number ${to}.`);
}

/**
 * Turns off Mongoose's automatic index builds during `work`. A migration may import a model whose unique index the data
 * does not satisfy yet.
 */
async function withoutModelIndexes<Result>(work: () => Promise<Result>): Promise<Result> {
  const { config } = mongoose.connection;
  const { autoIndex, autoCreate } = config;
  const before = new Set(Object.values(mongoose.models));
  Object.assign(config, { autoIndex: false, autoCreate: false });
  try {
    return await work();
  } finally {
    await rewindModels(Object.values(mongoose.models).filter((model) => !before.has(model)));
    Object.assign(config, { autoIndex, autoCreate });
  }
}
