import { resolve } from 'node:path';
import { decode, encode } from '@jridgewell/sourcemap-codec';

/** A stylesheet as it was saved, and as Lightning CSS was given it. */
export interface Rewritten {
  original: string;
  text: string;
  /** For each replacement, in order: the offset at which it ends in `text`, and in `original`. */
  ends: [inText: number, inOriginal: number][];
}

/** Replaces each match of a global pattern, and notes how the text after it has moved. */
export function rewrite(original: string, pattern: RegExp, replace: (match: RegExpExecArray) => string): Rewritten {
  const ends: Rewritten['ends'] = [];
  let [text, done] = ['', 0];
  for (const match of original.matchAll(pattern)) {
    const replacement = replace(match);
    if (replacement === match[0]) continue;
    text += original.slice(done, match.index) + replacement;
    done = match.index + match[0].length;
    ends.push([text.length, done]);
  }
  return { original, text: text + original.slice(done), ends };
}

/**
 * Corrects the source map that Lightning CSS made for `code`. Its columns in `code` count bytes where browsers count
 * UTF-16 units, and its places in the sources are those of the rewritten texts, which `sheets` holds by path.
 */
export function correctStyleMap(root: string, code: string, json: string, sheets: Map<string, Rewritten>): string {
  const map = JSON.parse(json) as { mappings: string; sources: string[]; sourcesContent: string[] };
  const sources = map.sources.map((source) => sheets.get(resolve(root, source)));
  const finders = sources.map((sheet) => sheet && originalPlaces(sheet));
  const lines = code.split('\n');
  const mappings = decode(map.mappings);
  for (const [line, segments] of mappings.entries()) {
    const bytes = Buffer.from(lines[line] ?? '');
    let [byte, column] = [0, 0];
    for (const segment of segments) {
      column += bytes.toString('utf8', byte, segment[0]).length;
      [byte, segment[0]] = [segment[0], column];
      if (segment.length === 1) continue;
      const find = finders[segment[1]];
      if (find) [segment[2], segment[3]] = find(segment[2], segment[3]);
    }
  }
  const sourcesContent = map.sourcesContent.map((content, index) => sources[index]?.original ?? content);
  return JSON.stringify({ ...map, mappings: encode(mappings), sourcesContent });
}

/** Returns a function from a place in the rewritten text to the same place in the original. */
function originalPlaces({ original, text, ends }: Rewritten): (line: number, column: number) => [number, number] {
  const lineStarts = (of: string, end: RegExp): number[] => [0, ...Array.from(of.matchAll(end), (at) => at.index + 1)];
  // To a CSS parser a form feed ends a line too.
  const [textLines, originalLines] = [lineStarts(text, /[\n\f]/g), lineStarts(original, /\n/g)];
  const endsInText = ends.map(([inText]) => inText);
  return (line, column) => {
    const inText = (textLines[line] ?? 0) + column;
    const [endInText, endInOriginal] = ends[lastUpTo(endsInText, inText)] ?? [0, 0];
    const offset = inText - endInText + endInOriginal;
    const found = lastUpTo(originalLines, offset);
    return [found, offset - (originalLines[found] ?? 0)];
  };
}

/** The index of the last of the ascending numbers that is at most `limit`, or -1. */
function lastUpTo(numbers: number[], limit: number): number {
  let [low, high] = [0, numbers.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((numbers[middle] as number) <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
