import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { SetupError } from '../../base/setup-error.ts';
import { encodingOf } from '../../base/text-file.ts';
import { errorAt, type Place } from './messages.ts';
import type { Fields } from './values.ts';

/** A document that was read from a file. */
export interface SourceDocument {
  fields: Fields;
  /** Where it begins. */
  place: Place;
}

/** The signatures, in hexadecimal, of file types that cannot be imported. */
const REFUSED: [start: RegExp, problem: string][] = [
  [/^6de29981/, 'is an archive of mongodump. Dump to a folder, without --archive, or load it with mongorestore'],
  [/^504b0304/, 'is a workbook or a zip file. Save each sheet as CSV, or unpack it'],
  [/^d0cf11e0a1b1/, 'is an Excel workbook. Save each sheet as CSV'],
  [/^.{514}7573746172(00|202000)/, 'is a tar file. Unpack it'],
];

/** A file's bytes in chunks, unpacked if it is gzipped. Any failure is a SetupError that names the file. */
export async function* readBytes(path: string): AsyncGenerator<Buffer> {
  try {
    yield* peekFirstChunk(createReadStream(path), (first, chunks) => {
      const isGzip = first.toString('hex', 0, 3) === '1f8b08';
      // The error that ends a pipeline is thrown to whoever reads its last stream.
      const plain = isGzip ? pipeline(Readable.from(chunks), createGunzip(), () => {}) : chunks;
      return peekFirstChunk(plain, (start, all) => {
        const [, problem] = REFUSED.find(([pattern]) => pattern.test(start.toString('hex', 0, 300))) ?? [];
        // A BSON file has no signature, and its first document may happen to hold the bytes of another type's.
        if (problem && !/\.bson(\.gz)?$/i.test(path)) throw new SetupError(`${path} ${problem}.`);
        return all;
      });
    });
  } catch (error) {
    throw error instanceof SetupError ? error : new SetupError(`Cannot read ${path}: ${(error as Error).message}.`);
  }
}

/**
 * Lets `choose` see the first chunk before it decides how to read the stream. A pipe cannot be opened twice for that.
 */
async function* peekFirstChunk(
  source: AsyncIterable<Buffer>,
  choose: (first: Buffer, chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const iterator = source[Symbol.asyncIterator]();
  try {
    const first = await iterator.next();
    if (first.done) return;
    async function* chunks(): AsyncGenerator<Buffer> {
      for (let next = first; !next.done; next = (await iterator.next()) as typeof first) yield next.value;
    }
    yield* choose(first.value, chunks());
  } finally {
    await iterator.return?.();
  }
}

export function linesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

interface TextOptions {
  /** The encoding of a file that has no byte-order mark. */
  encoding?: string;
  /** The advice in the error for a file that cannot be decoded. */
  advice?: string;
}

/** A file's text in chunks, with "\n" for every line end. */
export async function* readText(path: string, options: TextOptions = {}): AsyncGenerator<string> {
  let decoders: [strict: InstanceType<typeof TextDecoder>, lenient: InstanceType<typeof TextDecoder>] | undefined;
  let [line, afterReturn] = [1, false];

  // Chunks are always decoded as a stream: otherwise some versions of Node read windows-1252 as Latin-1, losing "€".
  function decode(bytes: Buffer, stream: boolean): string {
    if (!decoders) {
      const start = bytes.toString('hex', 0, 4);
      if (/^(fffe0000|0000feff)/.test(start)) throw new SetupError(`${path} is UTF-32. Save it as UTF-8.`);
      const isMarked = start.startsWith('efbbbf') || encodingOf(bytes) !== 'utf-8';
      const encoding = isMarked ? encodingOf(bytes) : options.encoding;
      decoders = [new TextDecoder(encoding, { fatal: true }), new TextDecoder(encoding)];
    }
    const [strict, lenient] = decoders;
    const raw = lenient.decode(bytes, { stream });
    const text = (afterReturn ? raw.replace(/^\n/, '') : raw).replace(/\r\n?/g, '\n');
    if (raw) afterReturn = raw.endsWith('\r');
    try {
      strict.decode(bytes, { stream });
    } catch {
      // The strict decoder knows that there is a fault, and the lenient one shows where.
      const at = line + linesIn(text.slice(0, text.indexOf('\ufffd')));
      const isNot = strict.encoding.startsWith('utf') ? 'neither UTF-8 nor UTF-16' : `not ${strict.encoding}`;
      throw errorAt(path, at, `the text is ${isNot}. ${options.advice ?? 'Save the file as UTF-8'}`);
    }
    line += linesIn(text);
    return text;
  }

  for await (const bytes of readBytes(path)) yield decode(bytes, true);
  yield decode(Buffer.alloc(0), false);
}
