import { asDoc } from '../../bson/arguments.ts';
import type { Collation } from '../../bson/collation.ts';
import { calculate, isNumeric, toNumber } from '../../bson/numbers.ts';
import { ValueSet } from '../../bson/value-set.ts';
import { type Doc, Double, isNullish, type Maybe, Raw, type Value } from '../../bson/values.ts';
import { unsupported } from '../../errors.ts';

export interface Accumulator {
  add(value: Maybe): void;
  result(): Value;
}

/** Integers and decimals add exactly. Doubles add with compensation, as in MongoDB, so ten times 0.1 is 1. */
class Sum implements Accumulator {
  protected count = 0;
  #exact: Value = 0;
  #doubles: number | undefined;
  #compensation = 0;

  add(value: Maybe): void {
    if (!isNumeric(value)) return;
    this.count++;
    if (!(value instanceof Double)) {
      this.#exact = calculate('+', this.#exact, value);
      return;
    }
    const [a, b] = [this.#doubles ?? 0, value.value];
    this.#doubles = a + b;
    if (Number.isFinite(this.#doubles))
      this.#compensation += Math.abs(a) >= Math.abs(b) ? a - this.#doubles + b : b - this.#doubles + a;
  }

  result(): Value {
    return this.#doubles === undefined
      ? this.#exact
      : calculate('+', this.#exact, new Double(this.#doubles + this.#compensation));
  }
}

class Average extends Sum {
  override result(): Value {
    const sum = super.result();
    if (sum instanceof Raw) throw unsupported('$avg of Decimal128 values');
    return this.count === 0 ? null : new Double(toNumber(sum) / this.count);
  }
}

function fold(step: (current: Maybe, value: Maybe) => Maybe): Accumulator {
  let current: Maybe;
  return {
    add: (value) => {
      current = step(current, value);
    },
    result: () => current ?? null,
  };
}

function extreme(sign: number, { compare }: Collation): Accumulator {
  return fold((current, value) =>
    !isNullish(value) && (current === undefined || compare(value, current) === sign) ? value : current,
  );
}

function gather(finish: (items: Value[]) => Value): Accumulator {
  const items: Value[] = [];
  return { add: (value) => value !== undefined && items.push(value), result: () => finish(items) };
}

function merge(items: Value[]): Doc {
  return new Map(items.flatMap((item) => (item === null ? [] : [...asDoc(item, 'Each input of $mergeObjects')])));
}

export const ACCUMULATORS = new Map<string, (collation: Collation) => Accumulator>([
  ['$sum', () => new Sum()],
  ['$avg', () => new Average()],
  ['$min', (collation) => extreme(-1, collation)],
  ['$max', (collation) => extreme(1, collation)],
  ['$first', () => fold((current, value) => (current === undefined ? (value ?? null) : current))],
  ['$last', () => fold((_, value) => value)],
  ['$push', () => gather((items) => items)],
  ['$addToSet', (collation) => gather((items) => new ValueSet(collation, items).values)],
  ['$mergeObjects', () => gather(merge)],
]);
