import type { Options } from '../bson/arguments.ts';
import { parseCollation } from '../bson/collation.ts';
import type { Doc } from '../bson/values.ts';
import { compileVariables } from '../query/expressions/compile.ts';
import { newScope, type Scope } from '../query/scope.ts';
import { type Catalog, namespaceOf } from '../storage/catalog.ts';
import type { Collection } from '../storage/collection.ts';
import type { Store } from '../storage/store.ts';
import type { Cursors } from './cursors.ts';

/** What a command runs with. */
export class CommandContext {
  readonly name: string;
  readonly options: Options;
  readonly store: Store;
  readonly catalog: Catalog;
  readonly cursors: Cursors;
  readonly database: string;
  #namespace: string | undefined;

  constructor(
    name: string,
    options: Options,
    shared: Pick<CommandContext, 'store' | 'catalog' | 'cursors' | 'database'>,
  ) {
    this.name = name;
    this.options = options;
    ({ store: this.store, catalog: this.catalog, cursors: this.cursors, database: this.database } = shared);
  }

  /** The namespace that a command such as `{ find: "articles" }` is about. */
  get namespace(): string {
    this.#namespace ??= namespaceOf(this.database, this.options.string(this.name));
    return this.#namespace;
  }

  /** That namespace's collection, if it exists by now. */
  get collection(): Collection | undefined {
    return this.catalog.find(this.namespace);
  }

  /** The command's variables, with the collation of the statement, or else that of the collection. */
  scope(statement = this.options): Scope {
    const collation = parseCollation(statement.get('collation'), this.collection?.collation);
    if (!this.options.has('let')) return newScope(collation);
    const variables = compileVariables(this.options.doc('let'), newScope(collation));
    variables.bind(new Map());
    return variables.scope;
  }
}

export interface Command {
  /** The options it understands, besides those that every command takes. */
  options: readonly string[];
  /** A command that writes runs inside a transaction, and is answered after the commit. */
  writes?: boolean | ((options: Options) => boolean);
  run(context: CommandContext): Doc;
}
