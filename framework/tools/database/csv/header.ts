/** The header says where each cell goes: `address.city` into a subdocument, `tags.0` or `tags[0]` into an array. */
import { errorAt } from '../messages.ts';
import type { Fields, Value } from '../values.ts';
import type { CellType } from './cells.ts';
import type { ModelTypes } from './model-types.ts';
import type { Row } from './rows.ts';

export interface Column {
  /** The column's position in a row. */
  index: number;
  heading: string;
  /** The field's path, with dots. */
  field: string;
  /** From a heading in mongoimport's form, such as `age.int32()`. */
  type?: CellType;
}

/** The fields of a document: each with its own column, or with fields inside it. */
interface Shape {
  column?: Column;
  inner: Map<string, Shape>;
  isArray?: boolean;
}

const TYPED = /\.(auto|string|boolean|double|decimal|int32|int64|date(?:_go|_ms|_oracle)?)\(.*\)$/;
const TYPE_NAMES: Record<string, CellType | undefined> = {
  string: 'string',
  boolean: 'boolean',
  double: 'double',
  decimal: 'decimal',
  int32: 'int',
  int64: 'long',
  date: 'date',
};

/** The columns that have a heading. */
export function columnsOf(path: string, { cells, line }: Row, model: ModelTypes): Column[] {
  return cells.flatMap((cell, index) => {
    if (cell.includes('\0')) throw errorAt(path, line, 'the header holds a zero byte. Save the file as "CSV UTF-8"');
    // Remove the invisible marks that come with pasted text, but not joiners, which belong to words in some scripts.
    const written = cell
      .replace(/[\u200b\u200e\u200f\u2060\ufeff\u00ad]/g, '')
      .replace(/\s+/g, ' ')
      .trim()
      .normalize();
    if (written === '') return [];
    const type = TYPE_NAMES[TYPED.exec(written)?.[1]?.split('_')[0] ?? ''];
    const heading = written.replace(TYPED, '');
    const dotted = heading.replace(/\[(\d+)\]/g, '.$1');
    // The dot of "No." or "Tel. number" is punctuation, but MongoDB would look for a subdocument in it.
    if (dotted.split('.').some((part) => /^$|^[$ ]| $/.test(part))) {
      const rule = 'a dot must stand between two names, as in address.city, and no name may begin with "$"';
      throw errorAt(path, line, `the heading ${JSON.stringify(heading)} cannot name a field: ${rule}. Rename it`);
    }
    return [{ index, heading, field: model.fieldFor(dotted), type }];
  });
}

export function shapeOf(path: string, line: number, columns: Column[], model: ModelTypes): Shape {
  const top: Shape = { inner: new Map() };
  for (const column of columns) {
    const parts = column.field.split('.');
    let shape = top;
    for (const [depth, part] of parts.entries()) {
      const outer = parts.slice(0, depth).join('.');
      const isArray = depth > 0 && model.isArray(outer);
      if (isArray && !/^\d+$/.test(part)) {
        throw errorAt(
          path,
          line,
          `${outer} is an array, so "${column.heading}" needs a position, as in ${outer}.0.${part}`,
        );
      }
      // Without a model, `sales.2024` is a field of a subdocument, and only a position 0 shows an array.
      if (isArray ?? part === '0') shape.isArray = true;
      const next = shape.inner.get(part) ?? { inner: new Map() };
      shape.inner.set(part, next);
      shape = next;
    }
    if (shape.column) {
      const both = `columns ${shape.column.index + 1} and ${column.index + 1}`;
      throw errorAt(path, line, `${both} are both for the field ${JSON.stringify(column.field)}. Rename one`);
    }
    shape.column = column;
  }
  return top;
}

/** Builds a row's document. `cellOf` gives nothing for an empty cell, whose field is then left out. */
export function documentOf(
  { inner }: Shape,
  cellOf: (column: Column) => Value | undefined,
  clash: (column: Column) => never,
): Fields {
  const fields: Fields = new Map();
  for (const [name, shape] of inner) {
    const own = shape.column && cellOf(shape.column);
    const parts = shape.inner.size > 0 ? documentOf(shape, cellOf, clash) : undefined;
    if (own !== undefined && parts?.size) clash(shape.column as Column);
    if (own !== undefined) fields.set(name, own);
    else if (parts?.size) fields.set(name, arrayOf(shape, parts) ?? parts);
  }
  return fields;
}

/** An empty cell before a full one becomes null, so that later items keep their positions. */
function arrayOf({ isArray, inner }: Shape, parts: Fields): Value[] | undefined {
  const positions = [...inner.keys()];
  if (!isArray || !positions.every((key) => /^\d+$/.test(key))) return undefined;
  positions.sort((a, b) => Number(a) - Number(b));
  const length = positions.findLastIndex((key) => parts.has(key)) + 1;
  return positions.slice(0, length).map((key) => parts.get(key) ?? null);
}
