import { type CellType, type Notation, OBJECT_ID, tidy } from './cells.ts';
import { type DateOrder, dateReadings, hasShortYear } from './dates.ts';
import { type DecimalMark, numberReadings } from './numbers.ts';

/** Whether a cell looks like each type, for a column that has none. What a number would not keep marks a code. */
const LOOKS: [CellType, (text: string, field: string) => boolean][] = [
  ['boolean', (text) => /^(true|false)$/i.test(text)],
  // A leading zero or "+" as in a postcode or a telephone number, 12E4, or more digits than a double holds.
  ['number', (text) => numberReadings(text).size > 0 && !/^(\+|-?0\d|-?\d{16,}$)|e\d|\d \d|(\.\d+){3}/i.test(text)],
  ['date', (text) => dateReadings(text).size > 0 || hasShortYear(text)],
  ['objectid', (text, field) => OBJECT_ID.test(text) && (field === '_id' || text.length > 24)],
];

/** What the cells of one column show, taken together: one "13/02/2024" settles what "01/02/2024" means. */
export class Survey {
  readonly #field: string;
  readonly #given: CellType | undefined;
  #looks = LOOKS;
  #isEmpty = true;
  readonly #marks = new Set<DecimalMark>();
  readonly #orders = new Set<DateOrder>();
  /** The first cell that is a number with either decimal mark, and not the same one. */
  doubtful?: { text: string; line: number };
  /** The cell that made it a column of text, after others had looked like `type`. */
  misfit?: { text: string; line: number; type: CellType };

  constructor(field: string, given: CellType | undefined) {
    this.#field = field;
    this.#given = given;
  }

  add(cell: string, line: number): void {
    const [wasEmpty, before] = [this.#isEmpty, this.type];
    this.#isEmpty = false;
    if (this.type === 'string' || this.type === 'json') return;
    const text = tidy(cell);
    if (!this.#given) this.#looks = this.#looks.filter(([, fits]) => fits(text, this.#field));
    if (this.#looks.length === 0 && !wasEmpty) this.misfit = { text, line, type: before };
    if (this.type === 'date') {
      const readings = dateReadings(text);
      if (readings.size === 1) for (const order of readings.keys()) this.#orders.add(order);
      return;
    }
    const readings = numberReadings(text);
    if (readings.size === 1) for (const mark of readings.keys()) this.#marks.add(mark);
    else if (new Set(readings.values()).size > 1) this.doubtful ??= { text, line };
  }

  /** The given type, or else the one that every cell looks like, or else text. */
  get type(): CellType {
    return this.#given ?? (this.#isEmpty ? undefined : this.#looks[0]?.[0]) ?? 'string';
  }

  get isEmpty(): boolean {
    return this.#isEmpty;
  }

  /** Whether some cells have a decimal point, and others a decimal comma. */
  get mixesMarks(): boolean {
    return this.#marks.size > 1;
  }

  /** A column that mixes two notations shows neither, so each of its cells must be clear on its own. */
  get notation(): Notation {
    const only = <Item>(items: Set<Item>): Item | undefined => (items.size === 1 ? [...items][0] : undefined);
    return { decimal: only(this.#marks), dates: only(this.#orders) };
  }
}
