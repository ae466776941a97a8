import type { Schema } from 'mongoose';
import { SetupError } from '../../../base/setup-error.ts';
import { counted, errorAt } from '../messages.ts';
import type { SourceDocument } from '../read-file.ts';
import type { Source } from '../sources.ts';
import type { Value } from '../values.ts';
import { CellError, type Notation, normaliseCell, readCell } from './cells.ts';
import { ColumnProfile } from './column-profile.ts';
import { type Column, columnsOf, documentOf, shapeOf } from './header.ts';
import { ModelTypes } from './model-types.ts';
import { numberReadings } from './numbers.ts';
import type { CsvOptions } from './options.ts';
import { isBlank, type Row, readRows } from './rows.ts';

interface CsvContext extends CsvOptions {
  /** The schemas of the models that use the file's collection. */
  schemas: Schema[];
  /** Receives a line for each guess that the reader has to make. */
  say: (line: string) => void;
  signal?: AbortSignal;
}

interface CsvFile {
  /** The headings, and the fields that they stand for. */
  names: string[];
  documents(): AsyncGenerator<SourceDocument>;
}

interface ProfiledColumn extends Column {
  profile: ColumnProfile;
  /** Whether its type comes from its cells alone. */
  isInferred: boolean;
}

const HEADER_ADVICE = 'If the header is further down, give its line with --header-line';

/**
 * Reads a CSV file once, to settle each column's type and notation. Its documents can then be read any number of times.
 *
 * ```ts
 * const csv = await openCsv(source, { schemas: [User.schema], say: console.error });
 * for await (const { fields } of csv.documents()) console.log(fields.get('created'));
 * ```
 */
export async function openCsv(source: Source, context: CsvContext): Promise<CsvFile> {
  const { path, isFile } = source;
  const model = new ModelTypes(context.schemas);
  // A pipe can be read only once, so its rows are kept.
  const bufferedRows: Row[] = [];
  let header: Row | undefined;
  let last: Row | undefined;
  let columns: ProfiledColumn[] = [];
  for await (const row of readRows(path, context)) {
    context.signal?.throwIfAborted();
    if (!isFile) bufferedRows.push(row);
    if (header) {
      last = row;
      checkWidth(path, row, header, columns, context);
      for (const { index, profile } of columns) {
        const cell = row.cells[index] ?? '';
        if (!isBlank(cell)) profile.add(cell, row.line);
      }
      continue;
    }
    header = row;
    columns = columnsOf(path, header, model).map((column) => {
      const { heading, field } = column;
      const type = context.types?.get(heading) ?? context.types?.get(field) ?? column.type ?? model.typeOf(field);
      return { ...column, profile: new ColumnProfile(field, type), isInferred: type === undefined };
    });
  }
  if (!header) throw new SetupError(`${path} has no header. Its first row should name the fields.`);
  if (last && isTotal(last)) {
    throw errorAt(path, last.line, 'the last row looks like a total. Delete it, or move it up if it is a record');
  }
  const { line: headerLine } = header;
  const shape = shapeOf(path, headerLine, columns, model);
  if (model.exist && !columns.some(({ field, isInferred }) => model.has(field) || !isInferred)) {
    const problem = `no heading here is a field of the model of ${source.collection}`;
    throw errorAt(path, headerLine, `${problem}. The first row should name the fields. ${HEADER_ADVICE}`);
  }
  const readers = new Map<Column, (text: string, line: number) => Value>(
    columns.map((column) => [column, readerOf(path, column, header.delimiter, model, context)]),
  );
  reportGuesses(source, columns, model, context);

  return {
    names: columns.flatMap(({ heading, field }) => [heading, field]),
    async *documents() {
      for await (const { cells, line } of isFile ? readRows(path, context) : bufferedRows) {
        if (line === headerLine) continue;
        const cellOf = (column: Column): Value | undefined => {
          const cell = cells[column.index] ?? '';
          return isBlank(cell) ? undefined : readers.get(column)?.(cell, line);
        };
        const fields = documentOf(shape, cellOf, ({ heading }) => {
          throw errorAt(path, line, `both "${heading}" and a column for a part of it have a value. Empty one`);
        });
        yield { fields, place: line };
      }
    },
  };
}

/** A row of another width has usually lost a delimiter or gained one, and its cells would go to the wrong fields. */
function checkWidth(path: string, row: Row, header: Row, columns: Column[], { shortRows }: CsvOptions): void {
  const { cells, line, delimiter } = row;
  const width = (columns.at(-1)?.index ?? 0) + 1;
  if (cells.length < width && !shortRows) {
    const counts = `the row has ${counted(cells.length, 'cell')}, and the header on line ${header.line} has ${width}`;
    throw errorAt(
      path,
      line,
      `${counts}. If rows leave off their empty last cells, add --short-rows. ${HEADER_ADVICE}`,
    );
  }
  // In the usual row every cell has a heading, and the search below would cost the square of its width.
  if (cells.length === columns.length && width === columns.length) return;
  const stray = cells.findIndex((cell, at) => !isBlank(cell) && !columns.some(({ index }) => index === at));
  if (stray < 0) return;
  const problem = `${quoted(cells[stray] as string)} is in column ${stray + 1}, which has no heading on line ${header.line}`;
  const advice = `Give it one, or put a cell that holds ${JSON.stringify(delimiter)} in quotes`;
  throw errorAt(path, line, `${problem}. ${advice}. ${HEADER_ADVICE}`);
}

/** A spreadsheet's row of sums: a label, and otherwise only numbers. */
function isTotal({ cells }: Row): boolean {
  const [label = '', ...rest] = cells.filter((cell) => !isBlank(cell)).map(normaliseCell);
  const isLabel = /^((grand )?totals?|sum|summe|gesamt|totaal|totale):?$/i.test(label);
  return isLabel && rest.length > 0 && rest.every((cell) => numberReadings(cell).size > 0);
}

function readerOf(
  path: string,
  { heading, field, profile, isInferred }: ProfiledColumn,
  delimiter: string,
  model: ModelTypes,
  { decimal, dates, timeZone, say }: CsvContext,
): (text: string, line: number) => Value {
  const { type, ambiguous } = profile;
  const shown = profile.notation;
  const notation: Notation = { decimal: decimal ?? shown.decimal, dates: dates ?? shown.dates, timeZone };
  // "3.141" could be 3141 with a thousands separator. But in a comma-separated file the point is nearly always the
  // decimal mark, and refusing it would refuse most such files.
  if (
    type !== 'string' &&
    ambiguous?.text.includes('.') &&
    !notation.decimal &&
    !profile.mixesMarks &&
    delimiter === ','
  ) {
    notation.decimal = '.';
    const reading = `${quoted(ambiguous.text)} in the column "${heading}" is read with a decimal point`;
    say(`${path}, line ${ambiguous.line}: ${reading}. If the point groups thousands, use --decimal , instead.`);
  }
  const isCompound = type === 'json' && model.typeOf(field) === 'json';
  return (text, line) => {
    try {
      return isCompound ? model.readCompound(field, text, notation) : readCell(type, text, notation);
    } catch (error) {
      if (!(error instanceof CellError)) throw error;
      const asText = isInferred ? `. To keep the column as text, add --types "${heading}:string"` : '';
      throw errorAt(path, line, `${quoted(text)} in the column "${heading}" ${error.message}${asText}`);
    }
  };
}

function reportGuesses(
  { path, collection }: Source,
  columns: ProfiledColumn[],
  model: ModelTypes,
  { say }: CsvContext,
): void {
  const renamed = columns.filter(({ heading, field }) => heading.replace(/\[(\d+)\]/g, '.$1') !== field);
  if (renamed.length > 0)
    say(`${path}: ${renamed.map(({ heading, field }) => `"${heading}" goes to ${field}`).join(', ')}.`);
  const inferred = columns.filter(({ isInferred, profile }) => isInferred && !profile.isEmpty);
  if (inferred.length === 0) return;
  const why = model.exist ? `the model of ${collection} has no type for some columns` : `no model uses ${collection}`;
  const types = inferred.map(({ heading, profile }) => `${heading}:${profile.type}`).join(',');
  say(`${path}: ${why}, so the cells decide: ${types}. --types sets others.`);
  for (const { heading, profile } of inferred) {
    if (!profile.outlier) continue;
    const { text, line, type } = profile.outlier;
    say(`${path}, line ${line}: ${quoted(text)} is no ${type}, unlike the cells above it, so "${heading}" is text.`);
  }
}

const quoted = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
