import mongoose, { type mongo } from 'mongoose';
import type { Logger } from 'pino';
import type { Settings } from '../../base/settings/schema.ts';
import { anyChange } from '../changes/change.ts';
import { driverTap } from '../changes/driver-tap.ts';
import { Migrator } from './migrator.ts';

/** The driver's handle on the app's database, once it is connected. */
export const appDatabase = (): mongo.Db => mongoose.connection.db as mongo.Db;

/** Applies the pending migrations, unless the settings say not to. Resolves to whether there were any. */
export async function migrateAtStart({ root, migrateOnStart }: Settings, log: Logger): Promise<boolean> {
  if (!migrateOnStart) return false;
  return (await new Migrator(appDatabase(), root, { say: (line) => log.info(line) }).up()).length > 0;
}

/** Has every watch on every node run again: for writes made before the cluster started, or by a bare command. */
export function announceMigration(): void {
  driverTap().emit('change', anyChange(`${appDatabase().databaseName}.`));
}
