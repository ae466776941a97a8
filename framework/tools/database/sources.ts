import { closeSync, existsSync, openSync, readdirSync, readSync, type Stats, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { SetupError } from '../../base/setup-error.ts';
import { encodingOf } from '../../base/text-file.ts';
import { isInternal } from './collections.ts';
import {
  BSON_ENDING,
  decodeDumpName,
  describesDump,
  holdsDump,
  isHidden,
  METADATA_ENDING,
  type Metadata,
  readMetadata,
  sibling,
} from './mongodump.ts';

export const FORMATS = ['json', 'csv', 'bson'] as const;
type Format = (typeof FORMATS)[number];

const KNOWN = /\.(json|jsonl|ndjson|csv|tsv|bson)(\.gz)?$/i;
const SERVER_DATABASES = ['admin', 'config', 'local'];

export interface Source {
  path: string;
  collection: string;
  /** A view of a dump has metadata, and no documents. */
  format: Format | 'view';
  /** A pipe can be read only once. */
  isFile: boolean;
  /** The options and indexes that mongodump wrote beside the documents. */
  metadata?: Metadata;
}

interface SourceOptions {
  /** By each file's name unless given. */
  format?: Format;
  /** Told of each file and folder that is not imported, and why. */
  say?: (line: string) => void;
}

type Skip = (path: string, reason: string) => undefined;

/** The files that paths stand for, each with the collection that it goes to: `findSources(['backup'])`. */
export function findSources(paths: string[], collection?: string, options: SourceOptions = {}): Source[] {
  const { format, say = console.error } = options;
  const skip: Skip = (path, reason) => void say(`Skipped ${path}: ${reason}.`);
  const files = paths.flatMap((path) => (statOf(path).isDirectory() ? filesIn(path, skip) : [join(path)]));
  const sources = files.flatMap((path) => sourceOf(path, files, skip, format) ?? []);
  if (paths.length > 0 && sources.length === 0) {
    const kinds = 'no .jsonl, .ndjson, .json, .csv, .tsv or .bson file to import';
    throw new SetupError(`${paths.join(', ')} ${paths.length > 1 ? 'hold' : 'holds'} ${kinds}.`);
  }
  return sources.map((source) => {
    if (!source.isFile && collection === undefined) {
      throw new SetupError(`Say with --collection where ${source.path} should go.`);
    }
    const name = collection ?? source.collection;
    if (!/^[^$\0.]([^$\0]*[^$\0.])?$/.test(name) || isInternal(name)) {
      throw new SetupError(`${JSON.stringify(name)} cannot be a collection's name. Give another with --collection.`);
    }
    return { ...source, collection: name };
  });
}

/** A folder's files of known kinds. A folder that holds the dump of one database stands for that database's files. */
function filesIn(folder: string, skip: Skip): string[] {
  const paths = namesIn(folder).map((name) => join(folder, name));
  const files = paths.filter((path) => !isHidden(path) && KNOWN.test(path) && !isFolder(path));
  const dumps = paths.filter((path) => isFolder(path) && !isHidden(path) && holdsDump(path));
  const wanted = files.every(describesDump) ? dumps.filter((path) => !SERVER_DATABASES.includes(basename(path))) : [];
  if (wanted.length > 1) {
    throw new SetupError(`${folder} holds dumps of several databases. Name one of them: ${wanted.join(', ')}.`);
  }
  for (const path of paths.filter((each) => !files.includes(each) && !wanted.includes(each))) {
    if (isHidden(path)) skip(path, 'it is hidden');
    else if (dumps.includes(path) && SERVER_DATABASES.includes(basename(path))) skip(path, "it is the server's own");
    else if (isFolder(path)) skip(path, 'it is a folder. Name it to import its files');
    else if (/\.(xls[xmb]?|ods|numbers)$/i.test(path)) skip(path, 'it is a workbook. Save each sheet as CSV');
    else skip(path, 'it is not named as JSON, CSV or BSON. If it is one of them, name it on its own');
  }
  return [...files, ...wanted.flatMap((path) => filesIn(path, skip))];
}

function sourceOf(path: string, all: string[], skip: Skip, format: Format | undefined): Source | undefined {
  const isFile = statOf(path).isFile();
  if (describesDump(path)) {
    const oplog = 'it holds the writes made during the dump, which only mongorestore --oplogReplay can apply';
    return skip(path, BSON_ENDING.test(path) ? oplog : 'it holds only the versions of the server and of mongodump');
  }
  const documents = METADATA_ENDING.test(path) ? sibling(path, METADATA_ENDING, '.bson') : undefined;
  // A metadata file is no source of its own: it is read together with its .bson file.
  if (documents) return all.includes(documents) ? undefined : skip(path, `it belongs to ${documents}. Name that`);

  const isBson = BSON_ENDING.test(path);
  const metadataPath = isBson
    ? sibling(path, BSON_ENDING, '.metadata.json')
    : METADATA_ENDING.test(path)
      ? path
      : undefined;
  const metadata = metadataPath === undefined ? undefined : readMetadata(metadataPath);
  if (isBson && metadataPath && !metadata) {
    throw new SetupError(`${metadataPath} is damaged: it should hold one document with "options" and "indexes".`);
  }
  if (!isBson && !metadata) return { path, collection: collectionOf(path), format: format ?? formatOf(path), isFile };

  // mongodump shortens a file's name that would be too long, and the metadata keeps the whole.
  const written = basename(path).replace(isBson ? BSON_ENDING : METADATA_ENDING, '');
  const collection = (/.%24/.test(written) && metadata?.name) || decodeDumpName(written);
  if (collection.startsWith('system.buckets.') || metadata?.options.has('timeseries')) {
    throw new SetupError(`${path} is of a time series, which only mongorestore can load. Move its files away first.`);
  }
  if (isInternal(collection) || collection.startsWith('$')) return skip(path, "it is no part of the app's data");
  if (isBson) return { path, collection, format: 'bson', isFile, metadata };
  if (metadata?.options.has('viewOn')) return { path, collection, format: 'view', isFile, metadata };
  throw new SetupError(`${path} has no ${written}.bson beside it. Copy the dump again, or move that file away too.`);
}

/** Spreadsheets save their tab-separated and Unicode text as .txt, and JSON may be in a file of any name. */
function formatOf(path: string): Format {
  if (!/\.(csv|tsv|tab|txt)(\.gz)?$/i.test(path)) return 'json';
  if (!statOf(path).isFile()) return 'csv';
  const start = Buffer.alloc(256);
  reading(path, () => {
    const file = openSync(path, 'r');
    try {
      readSync(file, start);
    } finally {
      closeSync(file);
    }
  });
  return /^\s*(\[\s*)?\{\s*["}]/.test(new TextDecoder(encodingOf(start)).decode(start)) ? 'json' : 'csv';
}

function collectionOf(path: string): string {
  // Two endings go from "notes.json.gz", but only one from "notes.json.jsonl", the export of a collection "notes.json".
  const endings = path.endsWith('.jsonl') ? /\.jsonl$/ : /(\.(json|jsonl|ndjson|csv|tsv))?\.[^.]*$/i;
  const name = basename(path).replace(endings, '');
  return name.replace(/%([2-7][\dA-F])/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}

const isFolder = (path: string): boolean => existsSync(path) && statOf(path).isDirectory();
const statOf = (path: string): Stats => reading(path, () => statSync(path));
const namesIn = (folder: string): string[] => reading(folder, () => readdirSync(folder).sort());

function reading<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new SetupError(code === 'ENOENT' ? `${path} does not exist.` : `Cannot read ${path}: ${message}.`);
  }
}
