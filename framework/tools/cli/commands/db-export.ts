import { exportCollections } from '../../database/export.ts';
import type { Invocation } from '../command.ts';
import { interruptible, withDatabase } from '../with-database.ts';
import { printCounts } from './db-progress.ts';

/** `sparkgap db export`. */
export const run = ({ root, values: [folder = '', ...collections], flags }: Invocation): Promise<void> =>
  withDatabase(root, 'read', async (db) => {
    const force = flags.force === true;
    const counts = await interruptible((signal) => exportCollections(db, folder, { collections, force, signal }));
    console.log(`Exported ${printCounts(counts)} to ${folder}`);
  });
