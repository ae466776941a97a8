import { readFileSync } from 'node:fs';
import { SetupError } from './setup-error.ts';

/** The encoding that a file's first bytes announce: a byte-order mark, or the zero bytes of UTF-16 without one. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** Reads a file as editors save them: UTF-8 or UTF-16, with or without a mark, and with any line ends. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    throw new SetupError(`Cannot read ${path}: ${(cause as Error).message}.`, { cause });
  }
  const decode = (fatal: boolean): string =>
    new TextDecoder(encodingOf(bytes), { fatal }).decode(bytes).replace(/\r\n?/g, '\n');
  try {
    return decode(true);
  } catch {
    const line = decode(false).split('\ufffd', 1).join().split('\n').length;
    throw new SetupError(`${path} is neither UTF-8 nor UTF-16, as line ${line} shows. Save it as UTF-8.`);
  }
}
