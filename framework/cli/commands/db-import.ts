import { importModules } from '../../app-files.ts';
import { prepareModels } from '../../data/connect.ts';
import { counted } from '../../data/transfer/collections.ts';
import { importFiles, settleImport } from '../../data/transfer/import.ts';
import { findSources } from '../../data/transfer/sources.ts';
import { SetupError } from '../../setup-error.ts';
import type { Invocation } from '../command.ts';
import { interruptible, withDatabase } from '../with-database.ts';
import { printCounts, progressLines } from './db-progress.ts';

/** `sparkgap db import`. */
export async function run({ root, values, flags: { collection, undo, keep } }: Invocation): Promise<void> {
  if ([values.length > 0, undo, keep].filter(Boolean).length !== 1) {
    throw new SetupError('Name the files or the folder to import. --undo and --keep each stand alone.');
  }
  const sources = findSources(values, collection as string | undefined);
  await withDatabase(root, 'write', async (db) => {
    if (undo || keep) {
      const removed = await settleImport(db, undo ? 'undo' : 'keep', { say: console.error });
      return console.log(undo ? `Removed ${counted(removed, 'document')}` : 'Kept what the import had added');
    }
    // Without the unique indexes, duplicates would get in, and then stop the app from starting.
    await importModules(root, 'app/models', '.model');
    await prepareModels();
    const options = { say: console.error, progress: progressLines() };
    const counts = await interruptible((signal) => importFiles(db, sources, { ...options, signal }));
    console.log(`Imported ${printCounts(counts)}`);
  });
}
