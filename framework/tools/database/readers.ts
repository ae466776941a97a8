import type { Schema } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import type { CsvOptions } from './csv/options.ts';
import { openCsv } from './csv/read-csv.ts';
import type { Entry } from './entry.ts';
import { readBson } from './read-bson.ts';
import { readDocuments } from './read-documents.ts';
import type { Source } from './sources.ts';

export interface ReadOptions {
  csv?: CsvOptions;
  /** Defines the app's models and builds their indexes. It may be called more than once. */
  loadModels?: () => Promise<{ schema: Schema; collection: { collectionName: string } }[]>;
  say?: (line: string) => void;
  signal?: AbortSignal;
}

export interface Reader extends Source {
  /** From the start each time. */
  documents(): AsyncIterable<Entry>;
}

/** Gives each source that has documents the reader for its format. */
export async function openSources(sources: Source[], options: ReadOptions): Promise<Reader[]> {
  const { csv, loadModels, say = console.error, signal } = options;
  const unusedTypes = new Set(csv?.types?.keys());
  const readers: Reader[] = [];
  for (const source of sources) {
    const { path, format, collection } = source;
    if (format === 'view') continue;
    if (format !== 'csv') {
      readers.push({ ...source, documents: () => (format === 'bson' ? readBson : readDocuments)(path) });
      continue;
    }
    const models = (await loadModels?.()) ?? [];
    const schemas = models
      .filter((model) => model.collection.collectionName === collection)
      .map(({ schema }) => schema);
    const { names, documents } = await openCsv(source, { ...csv, schemas, say, signal });
    for (const name of names) unusedTypes.delete(name);
    readers.push({ ...source, documents });
  }
  const [unused] = unusedTypes;
  if (unused !== undefined) throw new SetupError(`--types names "${unused}", which is not a column of any CSV file.`);
  return readers;
}
