import { type Doc, date, type Maybe } from '../bson/values.ts';
import { DbError } from '../errors.ts';

export type Expression = (root: Doc) => Maybe;

/** A `$$variable`. Whatever binds it sets `value` just before it evaluates the expressions that read it. */
export interface Variable {
  value: Maybe;
}
export type Scope = ReadonlyMap<string, Variable>;

export function newScope(): Scope {
  return new Map([
    ['NOW', { value: date(Date.now()) }],
    ['REMOVE', { value: undefined }],
  ]);
}

export function declare(scope: Scope, name: string, variable: Variable): Scope {
  if (!/^[a-z\P{ASCII}][\w\P{ASCII}]*$/u.test(name))
    throw new DbError('FailedToParse', `"${name}" is not a variable name`);
  return new Map(scope).set(name, variable);
}
