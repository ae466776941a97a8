import { createReadStream } from 'node:fs';
import { SetupError } from '../../setup-error.ts';
import { encodingOf } from '../../text-file.ts';
import { Parser, Unfinished } from './parser.ts';
import type { Fields } from './values.ts';

/** Of one document's text. 16 MiB of BSON can take several times that as indented JSON. */
const MAX_CHARACTERS = 200_000_000;
/** Between documents. Files that were joined have marks within them, and DOS ended a file with Ctrl+Z. */
const isBlank = (character: string): boolean => /\s/.test(character) || character === '\x1a';

export interface Entry {
  fields: Fields;
  /** The line on which it begins. */
  line: number;
}

export const faultAt = (path: string, line: number, problem: string): SetupError =>
  new SetupError(`${path}, line ${line}: ${problem}.`);

function linesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/**
 * The documents of a file, one at a time. They may be one a line, indented over many, or in an array.
 *
 * ```ts
 * for await (const { fields, line } of readDocuments('notes.jsonl')) console.log(line, fields.get('title'));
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
        yield { fields, line };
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

/** A file's text in pieces, with "\n" for every line end. */
async function* readText(path: string): AsyncGenerator<string> {
  let decoders: [strict: InstanceType<typeof TextDecoder>, lenient: InstanceType<typeof TextDecoder>] | undefined;
  let [line, afterReturn] = [1, false];

  function decode(bytes: Buffer, stream: boolean): string {
    if (!decoders && /^(fffe0000|0000feff|1f8b|504b0304)/.test(bytes.toString('hex', 0, 4))) {
      throw new SetupError(`${path} is compressed, or is UTF-32. Unpack it, or save it as UTF-8.`);
    }
    decoders ??= [new TextDecoder(encodingOf(bytes), { fatal: true }), new TextDecoder(encodingOf(bytes))];
    const [strict, lenient] = decoders;
    const raw = lenient.decode(bytes, { stream });
    const text = (afterReturn ? raw.replace(/^\n/, '') : raw).replace(/\r\n?/g, '\n');
    if (raw) afterReturn = raw.endsWith('\r');
    try {
      strict.decode(bytes, { stream });
    } catch {
      // The strict decoder knows that there is a fault, and the lenient one shows where.
      const at = line + linesIn(text.slice(0, text.indexOf('\ufffd')));
      throw faultAt(path, at, 'the text is neither UTF-8 nor UTF-16. Save the file as UTF-8');
    }
    line += linesIn(text);
    return text;
  }

  try {
    for await (const bytes of createReadStream(path)) yield decode(bytes, true);
  } catch (error) {
    throw error instanceof SetupError ? error : new SetupError(`Cannot read ${path}: ${(error as Error).message}.`);
  }
  yield decode(Buffer.alloc(0), false);
}
