import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Refusal } from './refusal.ts';

/** A file's text, or undefined where there is none: `read(root, 'client/site.ts')`. */
export function read(root: string, path: string): string | undefined {
  return existsSync(join(root, path)) ? readFileSync(join(root, path), 'utf8') : undefined;
}

/** Writes every file, in order, or after a failure puts back what was there: `writeAll(root, files)`. */
export function writeAll(root: string, files: ReadonlyMap<string, string>): void {
  const undo: (() => void)[] = [];
  try {
    for (const [path, text] of files) {
      const file = join(root, path);
      const before = read(root, path);
      const folder = mkdirSync(dirname(file), { recursive: true });
      if (folder) undo.push(() => rmSync(folder, { recursive: true }));
      writeFileSync(file, before?.includes('\r\n') ? text.replace(/\r?\n/g, '\r\n') : text);
      undo.push(() => (before === undefined ? rmSync(file) : writeFileSync(file, before)));
    }
  } catch (error) {
    for (const step of undo.reverse()) step();
    throw new Refusal(`Nothing was written, because one file could not be: ${(error as Error).message}`);
  }
}
