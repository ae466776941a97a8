import type { Collation } from '../bson/collation.ts';
import type { Doc, Value } from '../bson/values.ts';
import { unsupported } from '../errors.ts';
import { clausesOf, compileClause } from './match.ts';
import { isPosition, leavesAt } from './paths.ts';

/** These hold for an array as a whole, so they single out no element. */
const WHOLE_ARRAY: readonly string[] = ['$ne', '$nin', '$not', '$size'];

/** The element that the positional operator `$` stands for: the first in the array at `path` that the filter matched. */
export function matchedPosition(filter: Doc, path: string, items: Value[], collation: Collation): number | undefined {
  const positions: Set<number> = new Set();
  for (const clause of clausesOf(filter)) {
    if (clause.operator === '$or' && mentions(clause.operand as Doc[], path)) {
      throw unsupported('the positional operator $ with its condition under $or');
    }
    if (!isWithin(clause.path, path) || WHOLE_ARRAY.includes(clause.operator)) continue;
    const rest: string[] = clause.path.split('.').slice(path.split('.').length);
    if (isPosition(rest[0] ?? '') || (rest.length === 0 && clause.operator === '$exists')) continue;
    const test = compileClause(clause, collation);
    const position: number = items.findIndex((item) => test(leavesAt([item], rest)));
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
