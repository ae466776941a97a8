import type { Collation } from '../bson/collation.ts';
import { asDoc, asInteger, Fields } from '../bson/fields.ts';
import { calculate, isNumeric, toNumber } from '../bson/numbers.ts';
import { ValueSet } from '../bson/value-set.ts';
import { Double, date, isDoc, type Maybe, show, typeName, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { compileElementTest, equalsAny, oneOf, type Predicate } from './match.ts';
import { descend } from './paths.ts';
import { compareTuples, parseSort, type SortField, sortBy } from './sort.ts';

/** Gives a field's new value from its present one; undefined on either side means no field. */
export type Change = (current: Maybe) => Maybe;

export function compileChange(operator: string, path: string, operand: Value, collation: Collation): Change {
  const { compare } = collation;
  const arrayOf = (current: Maybe, code: 'BadValue' | 'TypeMismatch' = 'BadValue'): Value[] => {
    if (current === undefined || Array.isArray(current)) return current ?? [];
    throw new DbError(code, `Cannot apply ${operator} to the non-array field '${path}' of type ${typeName(current)}`);
  };
  const without = (test: Predicate): Change => {
    return (current) => (current === undefined ? undefined : arrayOf(current).filter((item) => !test(item)));
  };
  switch (operator) {
    case '$set':
    case '$setOnInsert':
      return () => operand;
    case '$unset':
      return () => undefined;
    case '$inc':
    case '$mul':
      return arithmetic(operator, path, operand);
    case '$min':
      return (current) => (current === undefined || compare(operand, current) < 0 ? operand : current);
    case '$max':
      return (current) => (current === undefined || compare(operand, current) > 0 ? operand : current);
    case '$currentDate':
      if (typeof operand !== 'boolean' && new Fields(operand, operator, ['$type']).get('$type') !== 'date') {
        throw unsupported(`$currentDate with ${show(operand)}`);
      }
      return () => date(Date.now());
    case '$bit':
      return bitwise(path, operand);
    case '$push': {
      const push = compilePush(operand, collation);
      return (current) => push(arrayOf(current));
    }
    case '$addToSet': {
      const each: boolean = isDoc(operand) && operand.has('$each');
      const added: Value[] = new ValueSet(
        collation,
        each ? new Fields(operand, operator, ['$each']).array('$each') : [operand],
      ).values;
      return (current) => {
        const present: ValueSet = new ValueSet(collation, arrayOf(current));
        return [...arrayOf(current), ...added.filter((item) => !present.has(item))];
      };
    }
    case '$pop': {
      if (Math.abs(toNumber(operand)) !== 1)
        throw new DbError('FailedToParse', `$pop expects 1 or -1, found: ${show(operand)}`);
      const kept: number[] = toNumber(operand) === 1 ? [0, -1] : [1];
      return (current) => (current === undefined ? undefined : arrayOf(current, 'TypeMismatch').slice(...kept));
    }
    case '$pull':
      return without(isDoc(operand) ? compileElementTest(operand, collation, true) : oneOf([operand], collation));
    case '$pullAll':
      if (!Array.isArray(operand)) throw new DbError('BadValue', '$pullAll requires an array argument');
      return without(equalsAny(operand, collation));
    default:
      throw new Error(`${operator} is not a change to one field`);
  }
}

function arithmetic(operator: string, path: string, operand: Value): Change {
  if (!isNumeric(operand)) {
    const verb: string = operator === '$inc' ? 'increment' : 'multiply';
    throw new DbError('TypeMismatch', `Cannot ${verb} with non-numeric argument: {${path}: ${show(operand)}}`);
  }
  return (current) => {
    if (current === undefined) return operator === '$inc' ? operand : calculate('*', operand, 0);
    if (!isNumeric(current)) {
      throw new DbError(
        'TypeMismatch',
        `Cannot apply ${operator} to a value of non-numeric type. The field '${path}' is of type ${typeName(current)}`,
      );
    }
    const result: Value = calculate(operator === '$inc' ? '+' : '*', current, operand);
    if (result instanceof Double && !(current instanceof Double || operand instanceof Double)) {
      throw new DbError('BadValue', `Failed to apply ${operator} to '${path}': the result overflows 64 bits`);
    }
    return result;
  };
}

function bitwise(path: string, operand: Value): Change {
  const whole = (value: Value): number | bigint => {
    if (typeof value === 'number' || typeof value === 'bigint') return value;
    throw new DbError('BadValue', `$bit on '${path}' needs integers, not ${typeName(value)}`);
  };
  const steps = [...asDoc(operand, '$bit')].map(([name, mask]) => ({ name, mask: whole(mask) }));
  if (steps.length === 0 || steps.some(({ name }) => !['and', 'or', 'xor'].includes(name))) {
    throw new DbError('BadValue', "$bit only supports 'and', 'or' and 'xor'");
  }
  return (current = 0) =>
    steps.reduce((value, { name, mask }) => {
      const [a, b] = [BigInt(value), BigInt(mask)];
      const result: bigint = name === 'and' ? a & b : name === 'or' ? a | b : a ^ b;
      return typeof value === 'number' && typeof mask === 'number' ? Number(result) : result;
    }, whole(current));
}

function compilePush(operand: Value, collation: Collation): (items: Value[]) => Value[] {
  if (!isDoc(operand) || !operand.has('$each')) return (items) => [...items, operand];
  const options: Fields = new Fields(operand, '$push', ['$each', '$position', '$sort', '$slice']);
  const added: Value[] = options.array('$each');
  const [position, count] = ['$position', '$slice'].map((name) =>
    operand.has(name) ? asInteger(operand.get(name), name) : undefined,
  );
  const order = operand.has('$sort') ? pushOrder(options.required('$sort'), collation) : undefined;
  return (items) => {
    const at: number = position ?? items.length;
    const joined: Value[] = [...items.slice(0, at), ...added, ...items.slice(at)];
    const sorted: Value[] = order ? order(joined) : joined;
    return count !== undefined && count < 0 ? sorted.slice(count) : sorted.slice(0, count);
  };
}

/** Unlike a query's sort, this compares arrays whole. */
function pushOrder(spec: Value, collation: Collation): (items: Value[]) => Value[] {
  if (Math.abs(toNumber(spec)) === 1)
    return (items) => items.toSorted((a, b) => collation.compare(a, b) * toNumber(spec));
  if (!isDoc(spec) || spec.size === 0)
    throw new DbError('BadValue', 'The $sort of $push is 1, -1 or { field: 1 or -1 }');
  const fields: SortField[] = parseSort(spec);
  const key = (item: Value): Value[] =>
    fields.map(({ parts }) => {
      const { value, rest } = descend(item, parts);
      if (rest.length > 0 && Array.isArray(value)) throw unsupported('a $sort of $push whose path crosses an array');
      return rest.length === 0 ? (value ?? null) : null;
    });
  return (items) => sortBy(items, key, (a, b) => compareTuples(a, b, fields, collation));
}
