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
  return [...filter].flatMap(([path, spec]): Clause[] => {
    if (path === '$and') return (spec as Doc[]).flatMap(clausesOf);
    if (isOperator(path)) return [{ path: '', operator: path, operand: spec }];
    if (!isOperatorDoc(spec)) return [{ path, operator: rawOf(spec, 'regex') ? '$regex' : '$eq', operand: spec }];
    return [...spec].flatMap(([operator, operand]) => {
      const options = operator === '$regex' ? spec.get('$options') : undefined;
      return operator === '$options' ? [] : [{ path, operator, operand, options }];
    });
  });
}

/** Tests a clause against what its path reached. */
export function compileClause(
  { operator, operand, options }: Clause,
  collation: Collation,
): (leaves: Maybe[]) => boolean {
  const condition = compileQueryOperator(operator, operand, doc({ $options: options }), collation);
  return (leaves) => condition(leaves, true);
}
