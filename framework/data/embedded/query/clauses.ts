import type { Collation } from '../bson/collation.ts';
import { type Doc, doc, type Maybe, rawOf, type Value } from '../bson/values.ts';
import { compileQueryOperator, isOperatorDoc } from './match.ts';
import { isOperator } from './paths.ts';

/** One operator on one path that every match must satisfy. */
export interface Clause {
  path: string;
  operator: string;
  operand: Value;
  /** The `$options` of a `$regex`. */
  options?: Maybe;
}

/** Flattens a valid filter's `$and`s. Other top-level operators, such as `$or`, come back with an empty path. */
export function clausesOf(filter: Doc): Clause[] {
  const clauses: Clause[] = [];
  for (const [path, spec] of filter) {
    if (path === '$and') for (const clause of (spec as Doc[]).flatMap(clausesOf)) clauses.push(clause);
    else if (isOperator(path)) clauses.push({ path: '', operator: path, operand: spec });
    else if (!isOperatorDoc(spec))
      clauses.push({ path, operator: rawOf(spec, 'regex') ? '$regex' : '$eq', operand: spec });
    else {
      for (const [operator, operand] of spec) {
        const options = operator === '$regex' ? spec.get('$options') : undefined;
        if (operator !== '$options') clauses.push({ path, operator, operand, options });
      }
    }
  }
  return clauses;
}

/** Tests a clause against what its path reached. */
export function compileClause(
  { operator, operand, options }: Clause,
  collation: Collation,
): (leaves: Maybe[]) => boolean {
  const condition = compileQueryOperator(operator, operand, doc({ $options: options }), collation);
  return (leaves) => condition(leaves, true);
}
