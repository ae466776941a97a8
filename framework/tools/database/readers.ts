import type { Schema } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import type { CsvOptions } from './csv/options.ts';
import { openCsv } from './csv/read-csv.ts';
import { readBson } from './read-bson.ts';
import type { SourceDocument } from './read-file.ts';
import { readJson } from './read-json.ts';
import type { Source } from './sources.ts';

export interface ReadOptions {
  csv?: CsvOptions;
  /** Defines the app's models and builds their indexes. It may be called more than once. */
  loadModels?: () => Promise<{ schema: Schema; collection: { collectionName: string } }[]>;
  say?: (line: string) => void;
  signal?: AbortSignal;
}

export interface SourceReader extends Source {
  /** Reads the documents from the start on each call. */
  documents(): AsyncIterable<SourceDocument>;
}

/** Gives each source that has documents the reader for its format. */
export async function openSources(sources: Source[], options: ReadOptions): Promise<SourceReader[]> {
  const { csv, loadModels, say = console.error, signal } = options;
  const unusedTypes = new Set(csv?.types?.keys());
  const readers: SourceReader[] = [];
  for (const source of sources) {
    const { path, format, collection } = source;
    if (format === 'view') continue;
    if (format !== 'csv') {
      readers.push({ ...source, documents: () => (format === 'bson' ? readBson : readJson)(path) });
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
