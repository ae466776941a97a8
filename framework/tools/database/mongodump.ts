/** Recognises the files and folders that mongodump writes, and reads its metadata. */

import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { SetupError } from '../../base/setup-error.ts';
import { encodingOf } from '../../base/text-file.ts';
import { indexesToCreate } from './collections.ts';
import { JsonParser } from './json-parser.ts';
import type { Fields } from './values.ts';

export const BSON_ENDING = /\.bson(\.gz)?$/i;
export const METADATA_ENDING = /\.metadata\.json(\.gz)?$/i;
const MAX_BYTES = 16 * 1024 * 1024;

/** What mongodump writes about a collection, in `<name>.metadata.json`. */
export interface Metadata {
  name?: string;
  /** As the `create` command takes them. */
  options: Fields;
  /** As the `createIndexes` command takes them, less those that come with the collection. */
  indexes: Fields[];
}

/**
 * Returns undefined if the file is not mongodump's metadata. It may hold the documents of a collection called
 * "fs.metadata".
 */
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
  return { name: typeof name === 'string' ? name : undefined, options, indexes: indexesToCreate(indexes) };
}

/** Whether it is the file in which mongodump notes its own version and the server's. */
const isPrelude = (path: string): boolean =>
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
  const parser = new JsonParser(text, 0);
  try {
    const fields = parser.document();
    return parser.at === text.length ? fields : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Whether mongodump wrote this file to describe the whole dump. An app may also have a collection called "oplog" or
 * "prelude".
 */
export function describesDump(path: string): boolean {
  return (
    isPrelude(path) || (/^oplog\.bson(\.gz)?$/.test(basename(path)) && !sibling(path, BSON_ENDING, '.metadata.json'))
  );
}

/** A dump's files lie in `dump/<database>/`, which may have been unpacked into a further folder. */
export function holdsDump(folder: string, depth = 2): boolean {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => !isHidden(name));
  } catch {
    // It is a file, or a folder that is closed to this user, such as lost+found.
    return false;
  }
  if (names.some((name) => BSON_ENDING.test(name) || METADATA_ENDING.test(name))) return true;
  return depth > 0 && names.some((name) => holdsDump(join(folder, name), depth - 1));
}

export const sibling = (path: string, ending: RegExp, other: string): string | undefined =>
  [other, `${other}.gz`].map((end) => path.replace(ending, end)).find(existsSync);

/** mongodump escapes a name as a part of a URL. Its oldest versions did not, so a "%" may stand for itself. */
export function decodeDumpName(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

export const isHidden = (path: string): boolean => basename(path).startsWith('.');
