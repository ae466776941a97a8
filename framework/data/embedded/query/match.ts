import { asArray, asDoc, asInteger, asString } from '../bson/arguments.ts';
import { type Collation, SIMPLE } from '../bson/collation.ts';
import { isNumeric, isTruthy, toNumber } from '../bson/numbers.ts';
import { compareKeys, keyOf, rankOf } from '../bson/order.ts';
import { ValueSet } from '../bson/value-set.ts';
import {
  type Doc,
  Double,
  firstKey,
  isDoc,
  type Maybe,
  rawOf,
  show,
  TYPES,
  textOf,
  typeOf,
  type Value,
} from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { hasBits } from './bits.ts';
import { compileExpression } from './expressions/compile.ts';
import { isOperator, leavesAt } from './paths.ts';
import { compileRegex, regexParts } from './regex.ts';
import type { Scope } from './scope.ts';

export type Predicate = (value: Maybe) => boolean;
/** Tests what a path reached. With `expand`, an array also matches through any of its elements. */
type Condition = (leaves: Maybe[], expand: boolean) => boolean;

const LOGICAL = ['$and', '$or', '$nor'];
const NAN_KEY = keyOf(new Double(Number.NaN));

export function isOperatorDoc(value: Maybe): value is Doc {
  return isDoc(value) && isOperator(firstKey(value));
}

/** Compiles a query filter. Without a scope, `$expr` is not allowed. */
export function compileFilter(
  filter: Doc,
  scope?: Scope,
  collation: Collation = scope?.collation ?? SIMPLE,
): Predicate {
  const tests: Predicate[] = [...filter].map(([name, operand]): Predicate => {
    if (isOperator(name)) return compileTopLevel(name, operand, scope, collation);
    const parts = name.split('.');
    const condition = compileCondition(operand, collation);
    return (value) => condition(leavesAt(value, parts), true);
  });
  return (value) => tests.every((test) => test(value));
}

/** Tests one array element, for `$elemMatch` and `$pull`: with operators as a value, otherwise as a document. */
export function compileElementTest(spec: Doc, collation: Collation, expand = false): Predicate {
  if (isOperatorDoc(spec) && !LOGICAL.includes(firstKey(spec))) {
    const condition = compileCondition(spec, collation);
    return (item) => condition([item], expand);
  }
  const test = compileFilter(spec, undefined, collation);
  return (item) => (isDoc(item) ? test(item) : !expand && Array.isArray(item) && test(arrayAsDoc(item)));
}

function arrayAsDoc(items: Value[]): Doc {
  return new Map(items.map((item, i) => [String(i), item]));
}

function compileTopLevel(name: string, operand: Value, scope: Scope | undefined, collation: Collation): Predicate {
  if (name === '$comment') return () => true;
  if (name === '$expr') {
    if (!scope) throw new DbError('BadValue', '$expr can only be applied to the top-level document');
    const expression = compileExpression(operand, scope);
    return (value) => isTruthy(expression(value as Doc));
  }
  if (!LOGICAL.includes(name)) throw unsupported(`the query operator ${name}`, 'BadValue');
  if (!Array.isArray(operand) || operand.length === 0)
    throw new DbError('BadValue', `${name} must be a nonempty array`);
  const tests = operand.map((item) => compileFilter(asDoc(item, `Each entry of ${name}`), scope, collation));
  if (name === '$and') return (value) => tests.every((test) => test(value));
  return (value) => tests.some((test) => test(value)) === (name === '$or');
}

function compileCondition(spec: Value, collation: Collation): Condition {
  if (!isOperatorDoc(spec)) return any(oneOf([spec], collation));
  return every([...spec].map(([name, operand]) => compileQueryOperator(name, operand, spec, collation)));
}

export function compileQueryOperator(name: string, operand: Value, siblings: Doc, collation: Collation): Condition {
  switch (name) {
    case '$eq':
      return any(equalsAny([operand], collation));
    case '$ne':
      return not(any(equalsAny([notRegex(name, operand)], collation)));
    case '$gt':
    case '$gte':
    case '$lt':
    case '$lte':
      return any(ordered(name, notRegex(name, operand), collation));
    case '$in':
      return any(oneOf(listOf(name, operand), collation));
    case '$nin':
      return not(any(oneOf(listOf(name, operand), collation)));
    case '$exists':
      return (leaves) => leaves.some((leaf) => leaf !== undefined) === isTruthy(operand);
    case '$type':
      return any(ofType(Array.isArray(operand) ? operand : [operand]));
    case '$regex':
      return any(matchesRegex(operand, asString(siblings.get('$options') ?? '', '$options')));
    case '$options':
      if (!siblings.has('$regex')) throw new DbError('BadValue', '$options needs a $regex');
      return () => true;
    case '$mod':
      return any(hasRemainder(asArray(operand, name)));
    case '$bitsAllSet':
    case '$bitsAnySet':
    case '$bitsAllClear':
    case '$bitsAnyClear':
      return any(hasBits(name, operand));
    case '$size': {
      const size = asInteger(operand, name, 0);
      return (leaves) => leaves.some((leaf) => Array.isArray(leaf) && leaf.length === size);
    }
    case '$elemMatch': {
      const test = compileElementTest(asDoc(operand, name), collation);
      return (leaves) => leaves.some((leaf) => Array.isArray(leaf) && leaf.some(test));
    }
    case '$all': {
      const items = asArray(operand, name);
      if (items.some((item) => isOperatorDoc(item) && firstKey(item) !== '$elemMatch')) {
        throw new DbError('BadValue', 'no $ expressions in $all');
      }
      return items.length === 0 ? () => false : every(items.map((item) => compileCondition(item, collation)));
    }
    case '$not':
      if (!isOperatorDoc(operand) && !rawOf(operand, 'regex')) {
        throw new DbError('BadValue', '$not needs a regex or a document of operators');
      }
      return not(compileCondition(operand, collation));
    default:
      if (!name.startsWith('$')) throw new DbError('BadValue', `unknown operator: ${name}`);
      throw unsupported(`the query operator ${name}`, 'BadValue');
  }
}

function any(test: Predicate): Condition {
  return (leaves, expand) => leaves.some((leaf) => (expand && Array.isArray(leaf) && leaf.some(test)) || test(leaf));
}

function every(conditions: Condition[]): Condition {
  return (leaves, expand) => conditions.every((condition) => condition(leaves, expand));
}

function not(condition: Condition): Condition {
  return (leaves, expand) => !condition(leaves, expand);
}

function notRegex(name: string, operand: Value): Value {
  if (rawOf(operand, 'regex')) throw new DbError('BadValue', `Can't have a regex as the argument of ${name}`);
  return operand;
}

function listOf(name: string, operand: Value): Value[] {
  if (!Array.isArray(operand)) throw new DbError('BadValue', `${name} needs an array`);
  if (operand.some(isOperatorDoc)) throw new DbError('BadValue', `cannot nest $ under ${name}`);
  return operand;
}

export function equalsAny(values: Value[], collation: Collation): Predicate {
  const [only] = values;
  // Most filters ask for one text or one id, and these compare without keys.
  if (values.length === 1 && typeof only === 'string' && !collation.description)
    return (value) => textOf(value) === only;
  const id = values.length === 1 ? rawOf(only, 'objectId') : undefined;
  if (id) return (value) => rawOf(value, 'objectId')?.bytes.equals(id.bytes) === true;
  const wanted = new ValueSet(collation, values);
  const ranks = new Set<string>(values.map(rankOf));
  return (value = null) => ranks.has(rankOf(value)) && wanted.has(value);
}

/** Like equalsAny, but a regular expression in the list is run. */
export function oneOf(values: Value[], collation: Collation): Predicate {
  const patterns = values.filter((item) => rawOf(item, 'regex')).map((item) => matchesRegex(item, ''));
  const equals = equalsAny(values, collation);
  return (value) => equals(value) || patterns.some((test) => test(value));
}

/** Only values of the operand's own type compare, except against MinKey and MaxKey. NaN is only ever equal. */
function ordered(name: string, operand: Value, collation: Collation): Predicate {
  const bound = keyOf(operand);
  const acrossTypes = !!(rawOf(operand, 'minKey') ?? rawOf(operand, 'maxKey'));
  const wanted = name.startsWith('$gt') ? 1 : -1;
  return (value = null) => {
    if (!acrossTypes && rankOf(value) !== bound[0]) return false;
    const key = keyOf(value);
    const order = collation.description ? collation.compare(value, operand) : compareKeys(key, bound);
    if (order === 0) return name.endsWith('e');
    return (acrossTypes || (key !== NAN_KEY && bound !== NAN_KEY)) && order === wanted;
  };
}

function ofType(names: Value[]): Predicate {
  const types = names.flatMap((name): number[] => {
    if (name === 'number') return [TYPES.int, TYPES.long, TYPES.double, TYPES.decimal];
    const code = toNumber(name) === -1 ? TYPES.minKey : toNumber(name);
    const known = Object.entries(TYPES).find(([alias, type]) => alias === name || type === code);
    if (!known) throw new DbError('BadValue', `Unknown type for $type: ${show(name)}`);
    return [known[1]];
  });
  return (value) => value !== undefined && types.includes(typeOf(value));
}

function matchesRegex(operand: Value, options: string): Predicate {
  const [pattern, flags] = regexParts(operand, '$regex');
  if (flags && options) throw new DbError(51075, 'options set in both $regex and $options');
  if (pattern.includes('\0')) throw new DbError('BadValue', 'Regular expression cannot contain an embedded null byte');
  const regex = compileRegex(pattern, flags || options);
  return (value) => {
    const text = textOf(value);
    if (text !== undefined) return regex.test(text);
    return rawOf(value, 'regex')?.bytes.toString() === `${pattern}\0${flags || options}\0`;
  };
}

function hasRemainder(operands: Value[]): Predicate {
  const whole = (value: Maybe): bigint | undefined => {
    if (rawOf(value, 'decimal')) throw unsupported('$mod on a Decimal128');
    if (typeof value === 'bigint') return value;
    return isNumeric(value) && Number.isFinite(toNumber(value)) ? BigInt(Math.trunc(toNumber(value))) : undefined;
  };
  const [divisor, remainder] = operands.map(whole);
  if (operands.length !== 2 || !divisor || remainder === undefined) {
    throw new DbError('BadValue', 'malformed mod, needs a divisor other than 0 and a remainder');
  }
  return (value) => {
    const number = whole(value);
    return number !== undefined && number % divisor === remainder;
  };
}
