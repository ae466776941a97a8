import type { Schema } from 'mongoose';
import { SetupError } from '../../../base/setup-error.ts';
import { counted } from '../collections.ts';
import { type Entry, faultAt } from '../entry.ts';
import type { Source } from '../sources.ts';
import type { Value } from '../values.ts';
import { BadCell, type Notation, readCell, tidy } from './cells.ts';
import { type Column, columnsOf, documentOf, shapeOf } from './header.ts';
import { ModelTypes } from './model-types.ts';
import { numberReadings } from './numbers.ts';
import type { CsvOptions } from './options.ts';
import { isBlank, type Row, readRows } from './rows.ts';
import { Survey } from './survey.ts';

export interface CsvContext extends CsvOptions {
  /** Of the models that use the file's collection. */
  schemas: Schema[];
  /** Told of each choice that the file, the model and the options left open. */
  say: (line: string) => void;
  signal?: AbortSignal;
}

export interface CsvFile {
  /** The headings, and the fields that they stand for. */
  names: string[];
  documents(): AsyncGenerator<Entry>;
}

interface Surveyed extends Column {
  survey: Survey;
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
  const kept: Row[] = [];
  let header: Row | undefined;
  let last: Row | undefined;
  let columns: Surveyed[] = [];
  for await (const row of readRows(path, context)) {
    context.signal?.throwIfAborted();
    if (!isFile) kept.push(row);
    if (header) {
      last = row;
      checkWidth(path, row, header, columns, context);
      for (const { index, survey } of columns) {
        const cell = row.cells[index] ?? '';
        if (!isBlank(cell)) survey.add(cell, row.line);
      }
      continue;
    }
    header = row;
    columns = columnsOf(path, header, model).map((column) => {
      const { heading, field } = column;
      const type = context.types?.get(heading) ?? context.types?.get(field) ?? column.type ?? model.typeOf(field);
      return { ...column, survey: new Survey(field, type), isInferred: type === undefined };
    });
  }
  if (!header) throw new SetupError(`${path} has no header. Its first row should name the fields.`);
  if (last && isTotal(last)) {
    throw faultAt(path, last.line, 'the last row looks like a total. Delete it, or move it up if it is a record');
  }
  const { line: headerLine } = header;
  const shape = shapeOf(path, headerLine, columns, model);
  if (model.exist && !columns.some(({ field, isInferred }) => model.has(field) || !isInferred)) {
    const problem = `no heading here is a field of the model of ${source.collection}`;
    throw faultAt(path, headerLine, `${problem}. The first row should name the fields. ${HEADER_ADVICE}`);
  }
  const readers = new Map<Column, (text: string, line: number) => Value>(
    columns.map((column) => [column, readerOf(path, column, header.delimiter, model, context)]),
  );
  report(source, columns, model, context);

  return {
    names: columns.flatMap(({ heading, field }) => [heading, field]),
    async *documents() {
      for await (const { cells, line } of isFile ? readRows(path, context) : kept) {
        if (line === headerLine) continue;
        const cellOf = (column: Column): Value | undefined => {
          const cell = cells[column.index] ?? '';
          return isBlank(cell) ? undefined : readers.get(column)?.(cell, line);
        };
        const fields = documentOf(shape, cellOf, ({ heading }) => {
          throw faultAt(path, line, `both "${heading}" and a column for a part of it have a value. Empty one`);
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
    throw faultAt(
      path,
      line,
      `${counts}. If rows leave off their empty last cells, add --short-rows. ${HEADER_ADVICE}`,
    );
  }
  if (cells.length === columns.length && width === columns.length) return;
  const stray = cells.findIndex((cell, at) => !isBlank(cell) && !columns.some(({ index }) => index === at));
  if (stray < 0) return;
  const problem = `${quoted(cells[stray] as string)} is in column ${stray + 1}, which has no heading on line ${header.line}`;
  const advice = `Give it one, or put a cell that holds ${JSON.stringify(delimiter)} in quotes`;
  throw faultAt(path, line, `${problem}. ${advice}. ${HEADER_ADVICE}`);
}

/** A spreadsheet's row of sums: a label, and otherwise only numbers. */
function isTotal({ cells }: Row): boolean {
  const [label = '', ...rest] = cells.filter((cell) => !isBlank(cell)).map(tidy);
  const isLabel = /^((grand )?totals?|sum|summe|gesamt|totaal|totale):?$/i.test(label);
  return isLabel && rest.length > 0 && rest.every((cell) => numberReadings(cell).size > 0);
}

function readerOf(
  path: string,
  { heading, field, survey, isInferred }: Surveyed,
  delimiter: string,
  model: ModelTypes,
  { decimal, dates, timeZone, say }: CsvContext,
): (text: string, line: number) => Value {
  const { type, doubtful } = survey;
  const shown = survey.notation;
  const notation: Notation = { decimal: decimal ?? shown.decimal, dates: dates ?? shown.dates, timeZone };
  // Where commas divide the cells, 3.141 is what every program writes, and refusing it would refuse most such files.
  if (
    type !== 'string' &&
    doubtful?.text.includes('.') &&
    !notation.decimal &&
    !survey.mixesMarks &&
    delimiter === ','
  ) {
    notation.decimal = '.';
    const reading = `${quoted(doubtful.text)} in the column "${heading}" is read with a decimal point`;
    say(`${path}, line ${doubtful.line}: ${reading}. If the point groups thousands, use --decimal , instead.`);
  }
  const isCompound = type === 'json' && model.typeOf(field) === 'json';
  return (text, line) => {
    try {
      return isCompound ? model.readCompound(field, text, notation) : readCell(type, text, notation);
    } catch (error) {
      if (!(error instanceof BadCell)) throw error;
      const asText = isInferred ? `. To keep the column as text, add --types "${heading}:string"` : '';
      throw faultAt(path, line, `${quoted(text)} in the column "${heading}" ${error.message}${asText}`);
    }
  };
}

function report({ path, collection }: Source, columns: Surveyed[], model: ModelTypes, { say }: CsvContext): void {
  const renamed = columns.filter(({ heading, field }) => heading.replace(/\[(\d+)\]/g, '.$1') !== field);
  if (renamed.length > 0)
    say(`${path}: ${renamed.map(({ heading, field }) => `"${heading}" goes to ${field}`).join(', ')}.`);
  const inferred = columns.filter(({ isInferred, survey }) => isInferred && !survey.isEmpty);
  if (inferred.length === 0) return;
  const why = model.exist ? `the model of ${collection} has no type for some columns` : `no model uses ${collection}`;
  const types = inferred.map(({ heading, survey }) => `${heading}:${survey.type}`).join(',');
  say(`${path}: ${why}, so the cells decide: ${types}. --types sets others.`);
  for (const { heading, survey } of inferred) {
    if (!survey.misfit) continue;
    const { text, line, type } = survey.misfit;
    say(`${path}, line ${line}: ${quoted(text)} is no ${type}, unlike the cells above it, so "${heading}" is text.`);
  }
}

const quoted = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
