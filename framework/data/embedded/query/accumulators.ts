import type { Collation } from '../bson/collation.ts';
import { asDoc } from '../bson/fields.ts';
import { calculate, isNumeric, toNumber } from '../bson/numbers.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, Double, isNullish, type Maybe, Raw, type Value } from '../bson/values.ts';
import { unsupported } from '../errors.ts';

export interface Accumulator {
  add(value: Maybe): void;
  result(): Value;
}

/** Integers and decimals add exactly. Doubles add with compensation, as in MongoDB, so ten times 0.1 is 1. */
class Sum implements Accumulator {
  protected count: number = 0;
  private exact: Value = 0;
  private rough: number | undefined;
  private lost: number = 0;

  add(value: Maybe): void {
    if (!isNumeric(value)) return;
    this.count++;
    if (!(value instanceof Double)) {
      this.exact = calculate('+', this.exact, value);
      return;
    }
    const [a, b] = [this.rough ?? 0, value.value];
    this.rough = a + b;
    if (Number.isFinite(this.rough)) this.lost += Math.abs(a) >= Math.abs(b) ? a - this.rough + b : b - this.rough + a;
  }

  result(): Value {
    return this.rough === undefined ? this.exact : calculate('+', this.exact, new Double(this.rough + this.lost));
  }
}

class Average extends Sum {
  override result(): Value {
    const sum: Value = super.result();
    if (sum instanceof Raw) throw unsupported('$avg of Decimal128 values');
    return this.count === 0 ? null : new Double(toNumber(sum) / this.count);
  }
}

function fold(step: (held: Maybe, value: Maybe) => Maybe): Accumulator {
  let held: Maybe;
  return {
    add: (value) => {
      held = step(held, value);
    },
    result: () => held ?? null,
  };
}

function extreme(sign: number, { compare }: Collation): Accumulator {
  return fold((held, value) =>
    !isNullish(value) && (held === undefined || compare(value, held) === sign) ? value : held,
  );
}

function gather(finish: (items: Value[]) => Value): Accumulator {
  const items: Value[] = [];
  return { add: (value) => value !== undefined && items.push(value), result: () => finish(items) };
}

function merge(items: Value[]): Doc {
  return new Map(items.flatMap((item) => (item === null ? [] : [...asDoc(item, 'Each input of $mergeObjects')])));
}

export const ACCUMULATORS: ReadonlyMap<string, (collation: Collation) => Accumulator> = new Map<
  string,
  (collation: Collation) => Accumulator
>([
  ['$sum', () => new Sum()],
  ['$avg', () => new Average()],
  ['$min', (collation) => extreme(-1, collation)],
  ['$max', (collation) => extreme(1, collation)],
  ['$first', () => fold((held, value) => (held === undefined ? (value ?? null) : held))],
  ['$last', () => fold((_, value) => value)],
  ['$push', () => gather((items) => items)],
  ['$addToSet', (collation) => gather((items) => new ValueSet(collation, items).values)],
  ['$mergeObjects', () => gather(merge)],
]);
