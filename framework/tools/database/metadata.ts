import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { SetupError } from '../../base/setup-error.ts';
import { encodingOf } from '../../base/text-file.ts';
import { Parser } from './parser.ts';
import { toBuild } from './structure.ts';
import type { Fields } from './values.ts';

const MAX_BYTES = 16 * 1024 * 1024;

/** What mongodump writes about a collection, in `<name>.metadata.json`. */
export interface Metadata {
  name?: string;
  /** As the `create` command takes them. */
  options: Fields;
  /** As the `createIndexes` command takes them, less those that come with the collection. */
  indexes: Fields[];
}

/** Nothing if the file is not of that form: it may hold the documents of a collection called "fs.metadata". */
export function readMetadata(path: string): Metadata | undefined {
  const fields = onlyDocument(path);
  if (!fields || fields.has('_id') || !(fields.has('indexes') || fields.has('options'))) return undefined;
  const [options, indexes] = [fields.get('options') ?? new Map(), fields.get('indexes') ?? []];
  if (!(options instanceof Map && Array.isArray(indexes) && indexes.every((index) => index instanceof Map))) {
    return undefined;
  }
  const name = fields.get('collectionName');
  // Old servers wrote these two, and today's refuse or ignore them.
  for (const obsolete of ['autoIndexId', 'flags']) options.delete(obsolete);
  return { name: typeof name === 'string' ? name : undefined, options, indexes: toBuild(indexes) };
}

/** Whether it is the file in which mongodump notes its own version and the server's. */
export const isPrelude = (path: string): boolean =>
  /^prelude\.json(\.gz)?$/.test(basename(path)) && (onlyDocument(path)?.has('ServerVersion') ?? false);

/** The document of a small JSON file that holds exactly one. */
function onlyDocument(path: string): Fields | undefined {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_BYTES) return undefined;
    bytes = readFileSync(path);
    if (/\.gz$/i.test(path)) bytes = gunzipSync(bytes);
  } catch (error) {
    throw new SetupError(`Cannot read ${path}: ${(error as Error).message}.`);
  }
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replaceAll('\r', '').trimEnd();
  const parser = new Parser(text, 0);
  try {
    const fields = parser.document();
    return parser.at === text.length ? fields : undefined;
  } catch {
    return undefined;
  }
}
