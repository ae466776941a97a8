import { asDoc, asInteger, Options } from '../bson/arguments.ts';
import type { Collation } from '../bson/collation.ts';
import { calculate, isNumeric, toNumber } from '../bson/numbers.ts';
import { ValueSet } from '../bson/value-set.ts';
import { Double, date, isDoc, type Maybe, show, typeName, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { firstOrLast } from './expressions/arrays.ts';
import { compileElementTest, equalsAny, oneOf, type Predicate } from './match.ts';
import { descend } from './paths.ts';
import { compareTuples, parseSort, sortBy } from './sort.ts';

/** Gives a field's new value from its current one. Undefined stands for a missing field, in both. */
export type FieldUpdate = (current: Maybe) => Maybe;

/** One field of an update: `{ [operator]: { [path]: operand } }`. */
interface FieldSpec {
  operator: string;
  path: string;
  operand: Value;
  collation: Collation;
}

/** Every update operator except $rename, which involves two fields. */
export const FIELD_OPERATORS = new Map<string, (spec: FieldSpec) => FieldUpdate>([
  ['$set', set],
  ['$setOnInsert', set],
  ['$unset', () => () => undefined],
  ['$inc', arithmetic],
  ['$mul', arithmetic],
  ['$min', minOrMax],
  ['$max', minOrMax],
  ['$currentDate', currentDate],
  ['$bit', bitwise],
  ['$push', push],
  ['$addToSet', addToSet],
  ['$pop', pop],
  ['$pull', pull],
  ['$pullAll', pullAll],
]);

function set({ operand }: FieldSpec): FieldUpdate {
  return () => operand;
}

function minOrMax({ operator, operand, collation }: FieldSpec): FieldUpdate {
  const sign = operator === '$min' ? -1 : 1;
  return (current) => (current === undefined || collation.compare(operand, current) === sign ? operand : current);
}

function currentDate({ operator, operand }: FieldSpec): FieldUpdate {
  if (typeof operand !== 'boolean' && new Options(operand, operator, ['$type']).get('$type') !== 'date') {
    throw unsupported(`$currentDate with ${show(operand)}`);
  }
  return () => date(Date.now());
}

function arithmetic({ operator, path, operand }: FieldSpec): FieldUpdate {
  if (!isNumeric(operand)) {
    const verb = operator === '$inc' ? 'increment' : 'multiply';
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
    const result = calculate(operator === '$inc' ? '+' : '*', current, operand);
    if (result instanceof Double && !(current instanceof Double || operand instanceof Double)) {
      throw new DbError('BadValue', `Failed to apply ${operator} to '${path}': the result overflows 64 bits`);
    }
    return result;
  };
}

function bitwise({ path, operand }: FieldSpec): FieldUpdate {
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
      const result = name === 'and' ? a & b : name === 'or' ? a | b : a ^ b;
      return typeof value === 'number' && typeof mask === 'number' ? Number(result) : result;
    }, whole(current));
}

/** A missing field counts as an empty array. */
function arrayOf(current: Maybe, { operator, path }: FieldSpec): Value[] {
  if (current === undefined || Array.isArray(current)) return current ?? [];
  const code = operator === '$pop' ? 'TypeMismatch' : 'BadValue';
  throw new DbError(code, `Cannot apply ${operator} to the non-array field '${path}' of type ${typeName(current)}`);
}

function addToSet(spec: FieldSpec): FieldUpdate {
  const { operator, operand, collation } = spec;
  const hasEach = isDoc(operand) && operand.has('$each');
  const added = new ValueSet(collation, hasEach ? new Options(operand, operator, ['$each']).array('$each') : [operand]);
  return (current) => {
    const items = arrayOf(current, spec);
    const present = new ValueSet(collation, items);
    return [...items, ...added.values.filter((item) => !present.has(item))];
  };
}

function pop(spec: FieldSpec): FieldUpdate {
  const end = toNumber(spec.operand);
  if (Math.abs(end) !== 1) throw new DbError('FailedToParse', `$pop expects 1 or -1, found: ${show(spec.operand)}`);
  const range = end === 1 ? [0, -1] : [1];
  return (current) => (current === undefined ? undefined : arrayOf(current, spec).slice(...range));
}

function pull(spec: FieldSpec): FieldUpdate {
  const { operand, collation } = spec;
  return removing(isDoc(operand) ? compileElementTest(operand, collation, true) : oneOf([operand], collation), spec);
}

function pullAll(spec: FieldSpec): FieldUpdate {
  if (!Array.isArray(spec.operand)) throw new DbError('BadValue', '$pullAll requires an array argument');
  return removing(equalsAny(spec.operand, spec.collation), spec);
}

function removing(test: Predicate, spec: FieldSpec): FieldUpdate {
  return (current) => (current === undefined ? undefined : arrayOf(current, spec).filter((item) => !test(item)));
}

function push(spec: FieldSpec): FieldUpdate {
  const { operand, collation } = spec;
  if (!isDoc(operand) || !operand.has('$each')) return (current) => [...arrayOf(current, spec), operand];
  const options = new Options(operand, '$push', ['$each', '$position', '$sort', '$slice']);
  const added = options.array('$each');
  const [position, count] = ['$position', '$slice'].map((name) =>
    operand.has(name) ? asInteger(operand.get(name), name) : undefined,
  );
  const order = operand.has('$sort') ? pushOrder(options.required('$sort'), collation) : undefined;
  return (current) => {
    const items = arrayOf(current, spec);
    const at = position ?? items.length;
    const joined = [...items.slice(0, at), ...added, ...items.slice(at)];
    return firstOrLast(order ? order(joined) : joined, count ?? Infinity);
  };
}

/** The `$sort` of a `$push`. Unlike a query's sort, it compares an array as a whole and not by its elements. */
function pushOrder(spec: Value, collation: Collation): (items: Value[]) => Value[] {
  if (Math.abs(toNumber(spec)) === 1)
    return (items) => items.toSorted((a, b) => collation.compare(a, b) * toNumber(spec));
  if (!isDoc(spec) || spec.size === 0)
    throw new DbError('BadValue', 'The $sort of $push is 1, -1 or { field: 1 or -1 }');
  const fields = parseSort(spec);
  const key = (item: Value): Value[] =>
    fields.map(({ parts }) => {
      const { value, rest } = descend(item, parts);
      if (rest.length > 0 && Array.isArray(value)) throw unsupported('a $sort of $push whose path crosses an array');
      return rest.length === 0 ? (value ?? null) : null;
    });
  return (items) => sortBy(items, key, (a, b) => compareTuples(a, b, fields, collation));
}
