import { SetupError } from '../../../base/setup-error.ts';
import { CELL_TYPES, type CellType } from './cells.ts';
import type { DateOrder } from './dates.ts';
import type { DecimalMark } from './numbers.ts';

/** What a CSV file cannot say about itself. */
export interface CsvOptions {
  encoding?: string;
  delimiter?: string;
  /** The lines above it are passed over. */
  headerLine?: number;
  /** Lets a row leave off its last cells. */
  shortRows?: boolean;
  decimal?: DecimalMark;
  dates?: DateOrder;
  timeZone?: string;
  /** By column. They take precedence over the model's. */
  types?: Map<string, CellType>;
}

/** Checks the flags of `db import` that concern CSV: `csvOptions({ decimal: ',', types: 'zip:string' })`. */
export function csvOptions(flags: Record<string, string | boolean | undefined>): CsvOptions {
  function flag<Result>(
    name: string,
    expected: string,
    read: (text: string) => Result | undefined,
  ): Result | undefined {
    const text = flags[name];
    if (typeof text !== 'string') return undefined;
    let result: Result | undefined;
    try {
      result = read(text);
    } catch {
      // TextDecoder and Intl throw for a name that they do not know.
    }
    if (result === undefined) throw new SetupError(`--${name} takes ${expected}, not ${JSON.stringify(text)}.`);
    return result;
  }
  return {
    encoding: flag('encoding', 'a name such as windows-1252, macintosh or shift_jis', (text) => {
      return new TextDecoder(text).encoding;
    }),
    delimiter: flag('delimiter', 'one character, or "tab"', (text) => {
      return /^(tab|\\t)$/i.test(text) ? '\t' : /^[^"\r\n]$/.exec(text)?.[0];
    }),
    headerLine: flag('header-line', "a line's number", (text) => (/^[1-9]\d*$/.test(text) ? Number(text) : undefined)),
    shortRows: flags['short-rows'] === true,
    decimal: flag('decimal', '"." or ","', (text) => (['.', ','] as const).find((mark) => mark === text)),
    dates: flag('dates', 'dmy or mdy', (text) => (['dmy', 'mdy'] as const).find((one) => one === text.toLowerCase())),
    timeZone: flag('time-zone', 'a zone such as UTC or Europe/Berlin', (timeZone) => {
      return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
    }),
    types: flag('types', `a list such as zip:string,born:date, of the types ${CELL_TYPES.join(', ')}`, typesIn),
  };
}

function typesIn(list: string): Map<string, CellType> | undefined {
  const types = new Map<string, CellType>();
  for (const pair of list.split(',')) {
    const [, column, name] = /^(.+):([^:]+)$/.exec(pair) ?? [];
    const type = CELL_TYPES.find((each) => each === name?.trim().toLowerCase());
    if (!column || !type) return undefined;
    types.set(column.trim(), type);
  }
  return types;
}
