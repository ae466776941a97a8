import { type Entry, faultAt } from './entry.ts';
import { Parser, Unfinished } from './parser.ts';
import { linesIn, readText } from './read-file.ts';
import type { Fields } from './values.ts';

/** Of one document's text. 16 MiB of BSON can take several times that as indented JSON. */
const MAX_CHARACTERS = 200_000_000;
/** Between documents. Files that were joined have marks within them, and DOS ended a file with Ctrl+Z. */
const isBlank = (character: string): boolean => /\s/.test(character) || character === '\x1a';

/**
 * The documents of a JSON file, one at a time. They may be one a line, indented over many, or in an array.
 *
 * ```ts
 * for await (const { fields, place } of readDocuments('notes.jsonl')) console.log(place, fields.get('title'));
 * ```
 */
export async function* readDocuments(path: string): AsyncGenerator<Entry> {
  const pieces = readText(path);
  let [text, at, line] = ['', 0, 1];
  /** The line of the "[" that is open. */
  let array: number | undefined;
  let mayHaveComma = false;

  /** Doubles what is unread, so that a long document is not parsed again for every piece. */
  async function more(): Promise<boolean> {
    [text, at] = [text.slice(at), 0];
    const before = text.length;
    if (before > MAX_CHARACTERS) throw faultAt(path, line, 'the document is larger than 16 MiB');
    while (text.length <= before * 2) {
      const { done, value } = await pieces.next();
      if (done) break;
      text += value;
    }
    return text.length > before;
  }

  try {
    while (at < text.length || (await more())) {
      const next = text[at] as string;
      if (isBlank(next)) line += Number(next === '\n');
      else if (next === '[' && !array) array = line;
      else if (next === ']' && array) array = undefined;
      else if (next === ',' && mayHaveComma) mayHaveComma = false;
      else {
        const parser = new Parser(text, at);
        let fields: Fields;
        try {
          fields = parser.document();
        } catch (error) {
          if (error instanceof Unfinished) {
            if (await more()) continue;
            throw faultAt(path, line, 'the file ends before this document does');
          }
          // A line that lacks its "}" shows only on the next, so both are named.
          const further = linesIn(text.slice(at, parser.at));
          const where = further > 0 ? ` on line ${line + further}, in the document that begins here` : '';
          throw faultAt(path, line, `${(error as Error).message}${where}`);
        }
        yield { fields, place: line };
        line += linesIn(text.slice(at, parser.at));
        [at, mayHaveComma] = [parser.at, true];
        continue;
      }
      at++;
    }
    if (array) throw faultAt(path, line, `the file ends before the array from line ${array} does`);
  } finally {
    await pieces.return(undefined);
  }
}
