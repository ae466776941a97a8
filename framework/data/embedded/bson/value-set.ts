import type { Collation } from './collation.ts';
import type { Value } from './values.ts';

/** A set of values under a collation. Of values that compare equal, it keeps the first. */
export class ValueSet {
  /** In the order they came. */
  readonly values: Value[] = [];
  readonly #positions = new Map<string, number[]>();
  readonly #collation: Collation;

  constructor(collation: Collation, values: Iterable<Value> = []) {
    this.#collation = collation;
    for (const value of values) this.add(value);
  }

  /** Gives the position in `values` of the value, or of its equal. */
  add(value: Value): number {
    const key = this.#collation.keyOf(value);
    const found = this.#find(key, value);
    if (found !== undefined) return found;
    this.#positions.set(key, [...(this.#positions.get(key) ?? []), this.values.length]);
    return this.values.push(value) - 1;
  }

  has(value: Value): boolean {
    return this.#find(this.#collation.keyOf(value), value) !== undefined;
  }

  #find(key: string, value: Value): number | undefined {
    const { description, compare } = this.#collation;
    return this.#positions.get(key)?.find((at) => !description || compare(this.values[at], value) === 0);
  }
}
