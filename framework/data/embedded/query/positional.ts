// The positional operators: `$`, `$[]` and `$[name]`.

import { asDoc } from '../bson/arguments.ts';
import type { Collation } from '../bson/collation.ts';
import { type Doc, firstKey, type Maybe, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf, compileClause } from './clauses.ts';
import { compileFilter, type Predicate } from './match.ts';
import { childOf, isOperator, isPosition, leavesAt } from './paths.ts';

/** These operators test an array as a whole, so they select no element for `$`. */
const WHOLE_ARRAY = ['$ne', '$nin', '$not', '$size'];

/**
 * The element that the positional operator `$` stands for: the first in the array at `path` that the filter matched.
 */
export function matchedPosition(filter: Doc, path: string, items: Value[], collation: Collation): number | undefined {
  const positions = new Set<number>();
  for (const clause of clausesOf(filter)) {
    if (clause.operator === '$or' && mentions(clause.operand as Doc[], path)) {
      throw unsupported('the positional operator $ with its condition under $or');
    }
    if (!isWithin(clause.path, path) || WHOLE_ARRAY.includes(clause.operator)) continue;
    const rest = clause.path.split('.').slice(path.split('.').length);
    if (isPosition(rest[0] ?? '') || (rest.length === 0 && clause.operator === '$exists')) continue;
    const test = compileClause(clause, collation);
    const position = items.findIndex((item) => test(leavesAt([item], rest)));
    if (position >= 0) positions.add(position);
  }
  if (positions.size > 1) {
    throw unsupported('the positional operator $ when conditions match different elements ($elemMatch joins them)');
  }
  return [...positions][0];
}

function isWithin(path: string, parent: string): boolean {
  return path === parent || path.startsWith(`${parent}.`);
}

function mentions(filters: Doc[], path: string): boolean {
  return filters
    .flatMap(clausesOf)
    .some(
      (clause) => isWithin(clause.path, path) || (clause.operator === '$or' && mentions(clause.operand as Doc[], path)),
    );
}

/**
 * Returns a function that replaces the positional operators in one of an update's `paths` with the positions that they
 * stand for. It must be given the document as it was before the update.
 */
export function compilePositionals(
  paths: string[][],
  arrayFilters: Value[],
  collation: Collation,
): (source: Doc, filter: Doc, parts: string[]) => string[][] {
  const tests = compileArrayFilters(arrayFilters, paths, collation);

  function positionsOf(part: string, value: Maybe, path: string, filter: Doc): number[] {
    if (part === '$') {
      const position = Array.isArray(value) ? matchedPosition(filter, path, value, collation) : undefined;
      if (position !== undefined) return [position];
      throw new DbError('BadValue', 'The positional operator did not find the match needed from the query.');
    }
    if (Array.isArray(value)) return value.flatMap((item, position) => (tests.get(part)?.(item) ? [position] : []));
    throw new DbError('BadValue', `The path '${path}' must be an array in order to apply array updates.`);
  }

  function expand(value: Maybe, filter: Doc, parts: string[], done: string[]): string[][] {
    const part = parts[done.length];
    if (part === undefined) return [done];
    const names = isOperator(part) ? positionsOf(part, value, done.join('.'), filter).map(String) : [part];
    return names.flatMap((name) => expand(childOf(value, name), filter, parts, [...done, name]));
  }

  return (source, filter, parts) => (parts.some(isOperator) ? expand(source, filter, parts, []) : [parts]);
}

/** Compiles `arrayFilters` into tests of an element, keyed by the path part that uses each, such as "$[item]". */
function compileArrayFilters(arrayFilters: Value[], paths: string[][], collation: Collation): Map<string, Predicate> {
  const namesIn = (filter: Doc): string[] =>
    [...filter].flatMap(([path, value]) =>
      isOperator(path) && Array.isArray(value) ? (value as Doc[]).flatMap(namesIn) : path.split('.', 1),
    );
  const used = paths.flat().filter((part) => /^\$\[\w+\]$/.test(part));
  const tests = new Map<string, Predicate>([['$[]', () => true]]);
  for (const entry of arrayFilters) {
    const filter = asDoc(entry, 'An array filter');
    const test = compileFilter(filter, undefined, collation);
    const [name = firstKey(filter), other] = new Set(namesIn(filter));
    if (other !== undefined || !/^[a-z][a-zA-Z\d]*$/.test(name) || tests.has(`$[${name}]`)) {
      throw new DbError('FailedToParse', `An array filter needs one lower-case identifier of its own: ${show(filter)}`);
    }
    if (!used.includes(`$[${name}]`)) {
      throw new DbError('FailedToParse', `The array filter for identifier '${name}' was not used in the update`);
    }
    tests.set(`$[${name}]`, (item = null) => test(new Map([[name, item]])));
  }
  const missing = used.find((part) => !tests.has(part));
  if (missing) throw new DbError('BadValue', `No array filter found for identifier '${missing.slice(2, -1)}'`);
  return tests;
}
