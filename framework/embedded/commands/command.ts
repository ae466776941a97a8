import type { Fields } from '../bson/fields.ts';
import type { Doc } from '../bson/values.ts';
import { compileVariables } from '../query/expression.ts';
import { newScope, type Scope } from '../query/scope.ts';
import { type Catalog, namespaceOf } from '../storage/catalog.ts';
import type { Store } from '../storage/store.ts';
import type { Cursors } from './cursors.ts';

export interface Request {
  name: string;
  database: string;
  options: Fields;
  store: Store;
  catalog: Catalog;
  cursors: Cursors;
}

export interface Command {
  /** The options it understands, besides those that every command takes. */
  options: readonly string[];
  /** A command that writes runs inside a transaction, and is answered after the commit. */
  writes?: boolean;
  run(request: Request): Doc;
}

/** The namespace that a command such as `{ find: "articles" }` is about. */
export function targetOf({ database, name, options }: Request): string {
  return namespaceOf(database, options.string(name));
}

export function scopeOf({ options }: Request): Scope {
  const variables = compileVariables(options.doc('let'), newScope());
  variables.bind(new Map());
  return variables.scope;
}
