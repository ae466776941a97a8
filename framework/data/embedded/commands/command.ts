import { type Collation, parseCollation } from '../bson/collation.ts';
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
  writes?: boolean | ((options: Fields) => boolean);
  run(request: Request): Doc;
}

/** The namespace that a command such as `{ find: "articles" }` is about. */
export function targetOf({ database, name, options }: Request): string {
  return namespaceOf(database, options.string(name));
}

/** The command's variables, with the collation of the statement, or else that of the collection. */
export function scopeOf(request: Request, statement: Fields = request.options): Scope {
  const collation: Collation = parseCollation(
    statement.get('collation'),
    request.catalog.find(targetOf(request))?.collation,
  );
  const variables = compileVariables(request.options.doc('let'), newScope(collation));
  variables.bind(new Map());
  return variables.scope;
}
