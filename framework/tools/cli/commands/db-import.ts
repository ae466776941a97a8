import mongoose from 'mongoose';
import { importModules } from '../../../base/app-files.ts';
import { SetupError } from '../../../base/setup-error.ts';
import { prepareModels } from '../../../data/connect.ts';
import { csvOptions } from '../../database/csv/options.ts';
import { importFiles, resolveInterruptedImport } from '../../database/import.ts';
import { counted } from '../../database/messages.ts';
import { FORMATS, findSources } from '../../database/sources.ts';
import type { Invocation } from '../command.ts';
import { interruptible, withDatabase } from '../with-database.ts';
import { printCounts, progressLines } from './db-progress.ts';

/** `sparkgap db import`. */
export async function run({ root, values, flags }: Invocation): Promise<void> {
  const { collection, undo, keep } = flags;
  if ([values.length > 0, undo, keep].filter(Boolean).length !== 1) {
    throw new SetupError('Name the files or the folder to import. --undo and --keep each stand alone.');
  }
  const format = FORMATS.find((name) => name === flags.format);
  if (flags.format !== format) {
    throw new SetupError(`--format takes one of ${FORMATS.join(', ')}, not ${JSON.stringify(flags.format)}.`);
  }
  const csv = csvOptions(flags);
  const sources = findSources(values, collection as string | undefined, { format });
  await withDatabase(root, 'write', async (db) => {
    if (undo || keep) {
      const removed = await resolveInterruptedImport(db, undo ? 'undo' : 'keep', { say: console.error });
      return console.log(undo ? `Removed ${counted(removed, 'document')}` : 'Kept what the import had added');
    }
    const loadModels = async () => {
      await importModules(root, 'app/models', '.model');
      await prepareModels();
      return Object.values(mongoose.models);
    };
    const options = { csv, loadModels, say: console.error, progress: progressLines() };
    const counts = await interruptible((signal) => importFiles(db, sources, { ...options, signal }));
    console.log(`Imported ${printCounts(counts)}`);
  });
}
