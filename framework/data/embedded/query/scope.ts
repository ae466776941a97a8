import { type Collation, SIMPLE } from '../bson/collation.ts';
import { type Doc, date, type Maybe } from '../bson/values.ts';
import { DbError } from '../errors.ts';

export type Expression = (root: Doc) => Maybe;

/** A `$$variable`. The operator that declares it sets `value` just before it evaluates the expressions that read it. */
export interface Variable {
  value: Maybe;
}

export interface Scope {
  variables: ReadonlyMap<string, Variable>;
  collation: Collation;
}

export function newScope(collation: Collation = SIMPLE): Scope {
  const variables = new Map<string, Variable>([
    ['NOW', { value: date(Date.now()) }],
    ['REMOVE', { value: undefined }],
  ]);
  return { variables, collation };
}

export function declare(scope: Scope, name: string, variable: Variable): Scope {
  if (!/^[a-z\P{ASCII}][\w\P{ASCII}]*$/u.test(name))
    throw new DbError('FailedToParse', `"${name}" is not a variable name`);
  return { ...scope, variables: new Map(scope.variables).set(name, variable) };
}
