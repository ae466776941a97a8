import { readdirSync, type Stats, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { SetupError } from '../../setup-error.ts';
import { isInternal } from './collections.ts';

const JSON_FILE = /^[^.].*\.(json|jsonl|ndjson)$/i;

export interface Source {
  path: string;
  collection: string;
  /** A pipe can be read only once. */
  isFile: boolean;
}

/** The files that paths stand for, each with the collection that it goes to: `findSources(['backup'])`. */
export function findSources(paths: string[], collection?: string): Source[] {
  return paths.flatMap(filesAt).map((path) => {
    const isFile = statOf(path).isFile();
    if (!isFile && collection === undefined) throw new SetupError(`Say with --collection where ${path} should go.`);
    const name = collection ?? collectionOf(path);
    if (!/^[^$\0.]([^$\0]*[^$\0.])?$/.test(name) || isInternal(name)) {
      throw new SetupError(`${JSON.stringify(name)} cannot be a collection's name. Give another with --collection.`);
    }
    return { path, collection: name, isFile };
  });
}

function filesAt(path: string): string[] {
  if (!statOf(path).isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => JSON_FILE.test(name));
  if (names.length === 0) throw new SetupError(`${path} holds no .jsonl, .ndjson or .json file.`);
  return names.sort().map((name) => join(path, name));
}

function statOf(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new SetupError(code === 'ENOENT' ? `${path} does not exist.` : `Cannot read ${path}: ${message}.`);
  }
}

function collectionOf(path: string): string {
  const name = basename(path).replace(/(\.(json|jsonl|ndjson))?\.[^.]*$/i, '');
  return name.replace(/%([2-7][\dA-F])/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}
