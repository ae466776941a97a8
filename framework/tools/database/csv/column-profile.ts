import { type CellType, type Notation, normaliseCell, OBJECT_ID } from './cells.ts';
import { type DateOrder, dateReadings, hasShortYear } from './dates.ts';
import { type DecimalMark, numberReadings } from './numbers.ts';

/** Tests that infer the type of a column that has none. The first test that every cell passes wins. */
const TYPE_TESTS: [CellType, (text: string, field: string) => boolean][] = [
  ['boolean', (text) => /^(true|false)$/i.test(text)],
  // Text that a number would not preserve is a code: a postcode's leading zero, a telephone number's "+", 12E4, an IP
  // address, or more digits than a double holds.
  ['number', (text) => numberReadings(text).size > 0 && !/^(\+|-?0\d|-?\d{16,}$)|e\d|\d \d|(\.\d+){3}/i.test(text)],
  ['date', (text) => dateReadings(text).size > 0 || hasShortYear(text)],
  ['objectid', (text, field) => OBJECT_ID.test(text) && (field === '_id' || text.length > 24)],
];

/**
 * Infers a column's type and notation from all its cells. For example, one "13/02/2024" settles what "01/02/2024"
 * means.
 */
export class ColumnProfile {
  readonly #field: string;
  readonly #given: CellType | undefined;
  #candidates = TYPE_TESTS;
  #isEmpty = true;
  readonly #marks = new Set<DecimalMark>();
  readonly #orders = new Set<DateOrder>();
  /** The first cell whose value depends on the decimal mark, such as "1,234". */
  ambiguous?: { text: string; line: number };
  /** The cell that made it a column of text, after others had looked like `type`. */
  outlier?: { text: string; line: number; type: CellType };

  constructor(field: string, given: CellType | undefined) {
    this.#field = field;
    this.#given = given;
  }

  add(cell: string, line: number): void {
    const [wasEmpty, before] = [this.#isEmpty, this.type];
    this.#isEmpty = false;
    if (this.type === 'string' || this.type === 'json') return;
    const text = normaliseCell(cell);
    if (!this.#given) this.#candidates = this.#candidates.filter(([, fits]) => fits(text, this.#field));
    if (this.#candidates.length === 0 && !wasEmpty) this.outlier = { text, line, type: before };
    if (this.type === 'date') {
      const readings = dateReadings(text);
      if (readings.size === 1) for (const order of readings.keys()) this.#orders.add(order);
      return;
    }
    const readings = numberReadings(text);
    if (readings.size === 1) for (const mark of readings.keys()) this.#marks.add(mark);
    else if (new Set(readings.values()).size > 1) this.ambiguous ??= { text, line };
  }

  /** The given type, or else the one that every cell looks like, or else text. */
  get type(): CellType {
    return this.#given ?? (this.#isEmpty ? undefined : this.#candidates[0]?.[0]) ?? 'string';
  }

  get isEmpty(): boolean {
    return this.#isEmpty;
  }

  /** Whether some cells have a decimal point, and others a decimal comma. */
  get mixesMarks(): boolean {
    return this.#marks.size > 1;
  }

  /**
   * The notation that the cells show. A column that mixes two shows neither, so each of its cells must be unambiguous.
   */
  get notation(): Notation {
    const only = <Item>(items: Set<Item>): Item | undefined => (items.size === 1 ? [...items][0] : undefined);
    return { decimal: only(this.#marks), dates: only(this.#orders) };
  }
}
