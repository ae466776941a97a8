import type { Collation } from './collation.ts';
import type { Value } from './values.ts';

/** Values that differ under a collation. Of equal ones, the first stays. */
export class ValueSet {
  /** In the order they came. */
  readonly values: Value[] = [];
  private readonly positions: Map<string, number[]> = new Map();
  private readonly collation: Collation;

  constructor(collation: Collation, values: Iterable<Value> = []) {
    this.collation = collation;
    for (const value of values) this.add(value);
  }

  /** Gives the position in `values` of the value, or of its equal. */
  add(value: Value): number {
    const key: string = this.collation.keyOf(value);
    const found: number | undefined = this.find(key, value);
    if (found !== undefined) return found;
    this.positions.set(key, [...(this.positions.get(key) ?? []), this.values.length]);
    return this.values.push(value) - 1;
  }

  has(value: Value): boolean {
    return this.find(this.collation.keyOf(value), value) !== undefined;
  }

  private find(key: string, value: Value): number | undefined {
    const { description, compare } = this.collation;
    return this.positions.get(key)?.find((at) => !description || compare(this.values[at], value) === 0);
  }
}
