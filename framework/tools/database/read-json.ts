import { JsonParser, UnexpectedEnd } from './json-parser.ts';
import { errorAt } from './messages.ts';
import { linesIn, readText, type SourceDocument } from './read-file.ts';
import type { Fields } from './values.ts';

/** The limit on one document's text. 16 MiB of BSON can take several times that as indented JSON. */
const MAX_CHARACTERS = 200_000_000;
/**
 * What may stand between documents. `\s` includes the byte-order marks inside concatenated files, and DOS ended a file
 * with Ctrl+Z.
 */
const isBlank = (character: string): boolean => /\s/.test(character) || character === '\x1a';

/**
 * The documents of a JSON file, one at a time. They may be one a line, indented over many, or in an array.
 *
 * ```ts
 * for await (const { fields, place } of readJson('notes.jsonl')) console.log(place, fields.get('title'));
 * ```
 */
export async function* readJson(path: string): AsyncGenerator<SourceDocument> {
  const chunks = readText(path);
  let [text, at, line] = ['', 0, 1];
  /** The line of the "[" that is open. */
  let arrayLine: number | undefined;
  let mayHaveComma = false;

  /** Reads until the unparsed text has doubled, so that a long document is not parsed again for every chunk. */
  async function readMore(): Promise<boolean> {
    [text, at] = [text.slice(at), 0];
    const before = text.length;
    if (before > MAX_CHARACTERS) throw errorAt(path, line, 'the document is larger than 16 MiB');
    while (text.length <= before * 2) {
      const { done, value } = await chunks.next();
      if (done) break;
      text += value;
    }
    return text.length > before;
  }

  try {
    while (at < text.length || (await readMore())) {
      const next = text[at] as string;
      if (isBlank(next)) line += Number(next === '\n');
      else if (next === '[' && !arrayLine) arrayLine = line;
      else if (next === ']' && arrayLine) arrayLine = undefined;
      else if (next === ',' && mayHaveComma) mayHaveComma = false;
      else {
        const parser = new JsonParser(text, at);
        let fields: Fields;
        try {
          fields = parser.document();
        } catch (error) {
          if (error instanceof UnexpectedEnd) {
            if (await readMore()) continue;
            throw errorAt(path, line, 'the file ends before this document does');
          }
          // The parser notices a missing "}" only on the next line, so the message names both lines.
          const further = linesIn(text.slice(at, parser.at));
          const where = further > 0 ? ` on line ${line + further}, in the document that begins here` : '';
          throw errorAt(path, line, `${(error as Error).message}${where}`);
        }
        yield { fields, place: line };
        line += linesIn(text.slice(at, parser.at));
        [at, mayHaveComma] = [parser.at, true];
        continue;
      }
      at++;
    }
    if (arrayLine) throw errorAt(path, line, `the file ends before the array from line ${arrayLine} does`);
  } finally {
    await chunks.return(undefined);
  }
}
