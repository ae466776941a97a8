import type { Side } from './peer.ts';
import type { Figures } from './rig.ts';

export interface Spread {
  median: number;
  least: number;
  most: number;
}

/** Every round's figures, by side and row. */
export class Summary {
  /** Each key is a side, a row and a figure, with spaces between them. */
  readonly #values: Record<string, number[]>;

  constructor(values: Record<string, number[]> = {}) {
    this.#values = values;
  }

  add(side: Side, row: string, figures: Figures): void {
    for (const [figure, value] of Object.entries(figures)) {
      const key = `${side} ${row} ${figure}`;
      this.#values[key] = [...(this.#values[key] ?? []), Number(value.toPrecision(8))];
    }
  }

  /** These figures, and those of `earlier` that were not measured again. */
  over(earlier: Summary): Summary {
    return new Summary({ ...earlier.#values, ...this.#values });
  }

  toJSON(): Record<string, number[]> {
    return this.#values;
  }

  rounds(row: string): number {
    return Object.entries(this.#values).find(([key]) => key.split(' ')[1] === row)?.[1].length ?? 0;
  }

  spread(side: Side, row: string, figure = 'cpu'): Spread | undefined {
    const sorted = this.#values[`${side} ${row} ${figure}`]?.toSorted((a, b) => a - b);
    if (!sorted) return undefined;
    const middle = (sorted.length - 1) / 2;
    const median = ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
    return { median, least: sorted[0] as number, most: sorted.at(-1) as number };
  }

  /** NaN for what was not measured. */
  median(side: Side, row: string, figure = 'cpu'): number {
    return this.spread(side, row, figure)?.median ?? Number.NaN;
  }
}

export const REAL_WORKS = {
  create: 'Create, validated, with the author',
  read: 'Read by id with the author, each record once',
  list: 'The newest 30 with authors',
  mix: '10% creates, 40% lists, 50% reads of 200 records',
};

export const SOCKET_WORKS = {
  write1: 'A write, one in flight on each of 50 sockets',
  write16: 'A write, 16 in flight on each',
  push: 'One push to 1,000 clients',
  burst: 'Bursts of 10 pushes to 1,000 clients',
};

/** Three figures that count, or all of a whole number's. */
export function figure(value: number): string {
  return value.toLocaleString('en', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}
