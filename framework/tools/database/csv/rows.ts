import { pipeline, Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { errorAt } from '../messages.ts';
import { linesIn, readText } from '../read-file.ts';
import type { CsvOptions } from './options.ts';

export interface Row {
  cells: string[];
  /** The line on which it begins. */
  line: number;
  delimiter: string;
}

const DELIMITERS = ['\t', ';', ',', '|'];
/** How many characters are examined to detect the delimiter. */
const SAMPLE = 64 * 1024;
const MAX_ROW_BYTES = 17 * 1024 * 1024;
const ENCODING_ADVICE = 'Save it as "CSV UTF-8", or name its code page, as in --encoding windows-1252';
const QUOTE_ADVICE = 'Put the whole cell in quotes, and write each quote inside it twice';

/** Ctrl+Z counts as blank, because DOS ended a file with it. */
export const isBlank = (cell: string): boolean => cell.trim() === '' || cell === '\x1a';

/** The rows of a CSV file that have any content, from the header on. */
export async function* readRows(path: string, options: CsvOptions): AsyncGenerator<Row> {
  const chunks = readText(path, { encoding: options.encoding, advice: ENCODING_ADVICE });
  let line = 1;
  try {
    let start = '';
    for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
      start += next.value;
      if (start.length >= SAMPLE && linesIn(start) >= (options.headerLine ?? 1)) break;
    }
    // Excel takes the delimiter from a first line of this form.
    const declared = /^"?sep=([^\n])"?[,;\t]*\n/i.exec(start)?.[1];
    line = Math.max(options.headerLine ?? 1, declared ? 2 : 1);
    const table = start
      .split('\n')
      .slice(line - 1)
      .join('\n');
    const sample = sampleRows(table);
    const delimiter = options.delimiter ?? declared ?? delimiterOf(path, line, sample);

    const parser = parse({
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      // Spaces are a part of a cell, unless the header shows that the writer pads cells with them.
      trim: sample[0]?.includes(`${delimiter} `) ?? false,
      max_record_size: MAX_ROW_BYTES,
      // Lines are counted as the parser goes, so that `line` is at the faulty row when it fails.
      on_record(cells: string[]) {
        const row: Row = { cells, line, delimiter };
        line += 1 + cells.reduce((sum, cell) => sum + linesIn(cell), 0);
        return cells.every(isBlank) ? null : (row as unknown as string[]);
      },
    });
    async function* text(): AsyncGenerator<string> {
      yield table;
      yield* chunks;
    }
    yield* pipeline(Readable.from(text()), parser, () => {});
  } catch (error) {
    throw error instanceof CsvError ? errorAt(path, line, problemOf(error)) : error;
  } finally {
    await chunks.return(undefined);
  }
}

/** The first rows, with the text of quoted cells left out. */
function sampleRows(table: string): string[] {
  const rows = table
    .slice(0, SAMPLE)
    .replace(/"[^"]*("|$)/g, 'x')
    .split('\n');
  // The sample may end within its last row.
  if (table.length > SAMPLE && rows.length > 1) rows.pop();
  return rows.filter((row) => /[^\s,;|]/.test(row));
}

function delimiterOf(path: string, line: number, [header = '', ...rows]: string[]): string {
  const inHeader = DELIMITERS.filter((each) => header.includes(each));
  // A "header" of one cell may really be a title. Taking the delimiter from the next row makes that an error later.
  if (inHeader.length === 0) return DELIMITERS.find((each) => rows[0]?.includes(each)) ?? ',';
  const fits = (each: string): number =>
    rows.filter((row) => row.split(each).length === header.split(each).length).length;
  const [best, next] = inHeader.sort((a, b) => fits(b) - fits(a)) as [string, string?];
  if (next === undefined || fits(best) > fits(next)) return best;
  const both = `${JSON.stringify(best)} or by ${JSON.stringify(next)}`;
  throw errorAt(path, line, `the cells may be divided by ${both}. Say which with --delimiter`);
}

function problemOf({ code, message }: CsvError): string {
  if (code === 'CSV_QUOTE_NOT_CLOSED') return `a quote in this row is never closed. ${QUOTE_ADVICE}`;
  if (code === 'CSV_MAX_RECORD_SIZE') return 'the row is larger than 16 MiB, or a quote in it is never closed';
  return code.includes('QUOTE') ? `a quote stands in the middle of a cell. ${QUOTE_ADVICE}` : message;
}
