import { resolve } from 'node:path';
import { type AssetEntry, readEntry } from '../../base/settings/addresses.ts';
import { SetupError } from '../../base/setup-error.ts';
import { readTextFile } from '../../base/text-file.ts';
import type { Tag } from '../../server/http/manifest.ts';
import { isFile } from './files.ts';
import { minifyScript } from './minify.ts';
import { type BuildContext, emit, emitMapped } from './output.ts';

/**
 * Builds `assets.scripts`. Only adjacent scripts without #nomin or #nocdn are merged, so all still run in the order
 * listed.
 */
export async function buildScripts(context: BuildContext, list: string[]): Promise<Tag[]> {
  const canMerge = ({ remote, nomin, nocdn }: AssetEntry): boolean => context.minify && !remote && !nomin && !nocdn;
  const groups: [AssetEntry, ...AssetEntry[]][] = [];
  for (const entry of list.map(readEntry)) {
    const last = groups.at(-1);
    if (last && canMerge(last[0]) && canMerge(entry)) last.push(entry);
    else groups.push([entry]);
  }

  const tags: Tag[] = [];
  for (const group of groups) {
    const { source, remote, nomin, nocdn } = group[0];
    let file: string;
    if (remote) file = source;
    else if (nomin || !context.minify) file = emit(context.files, source, read(context.root, source));
    else file = await minified(context, nocdn ? source : 'vendor.js', group);
    tags.push(nocdn ? { file, nocdn } : { file });
  }
  return tags;
}

async function minified({ root, files }: BuildContext, name: string, group: AssetEntry[]): Promise<string> {
  const sources = Object.fromEntries(group.map(({ source }) => [source, read(root, source)]));
  try {
    const { code, map } = await minifyScript(sources, false);
    return emitMapped(files, name, code, map);
  } catch (cause) {
    const { filename, line, message } = cause as Error & { filename?: string; line?: number };
    throw new SetupError(`Cannot minify ${filename}:${line}: ${message}. Mend it, or list it with #nomin.`, { cause });
  }
}

function read(root: string, source: string): string {
  const path = resolve(root, source);
  if (isFile(path)) return readTextFile(path);
  throw new SetupError(`"assets.scripts" lists ${source}, which is not a file. Give its path from the app's folder.`);
}
