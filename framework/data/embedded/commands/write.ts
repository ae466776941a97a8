import { asDoc, Fields } from '../bson/fields.ts';
import { type Doc, doc, type Maybe, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import type { Query } from '../query/pipeline.ts';
import { compileProjection, type Projection } from '../query/project.ts';
import type { Scope } from '../query/scope.ts';
import { parseSort } from '../query/sort.ts';
import { map } from '../query/streams.ts';
import { compileUpdate, type Update } from '../query/update.ts';
import type { Collection, Row } from '../storage/collection.ts';
import { select } from '../storage/select.ts';
import { type Command, type Request, scopeOf, targetOf } from './command.ts';

/** Runs each statement whole or not at all. Gives the reply's `writeErrors`, if there are any. */
function runStatements<T>(
  { options, store }: Request,
  statements: T[],
  run: (statement: T, index: number) => void,
): Maybe {
  if (statements.length === 0) throw new DbError(16, 'A write needs at least one statement');
  const errors: Doc[] = [];
  for (const [index, statement] of statements.entries()) {
    try {
      store.atomically(() => run(statement, index));
    } catch (error) {
      // A fault of the storage itself fails the whole command.
      if (!(error instanceof DbError)) throw error;
      errors.push(new Map([...doc({ index, code: error.code, errmsg: error.message }), ...(error.details ?? [])]));
      if (options.flag('ordered', true)) break;
    }
  }
  return errors.length > 0 ? errors : undefined;
}

/** Changes every match and counts them. All are found first, or a change could move a document ahead of the scan. */
function forMatches(
  collection: Collection | undefined,
  query: Query,
  hint: Maybe,
  change: (row: Row, owner: Collection) => void,
): number {
  const { rows } = select(collection, query, hint);
  const matches: (Row | string)[] = query.limit === 1 ? [...rows] : [...map(rows, (row) => row.record)];
  for (const match of matches) {
    const row: Row | undefined = typeof match === 'string' ? collection?.read(match) : match;
    if (collection && row) change(row, collection);
  }
  return matches.length;
}

function insert(request: Request): Doc {
  const namespace: string = targetOf(request);
  let n: number = 0;
  const writeErrors: Maybe = runStatements(request, request.options.array('documents'), (document) => {
    request.catalog.findOrCreate(namespace).insert(asDoc(document, 'A document'));
    n++;
  });
  return doc({ n, writeErrors });
}

function update(request: Request): Doc {
  const { catalog, options } = request;
  const namespace: string = targetOf(request);
  const allowed: string[] = ['q', 'u', 'multi', 'upsert', 'arrayFilters', 'hint', 'sort', 'collation'];
  const statements: Fields[] = options.array('updates').map((statement) => new Fields(statement, 'update', allowed));
  const upserted: Doc[] = [];
  let [n, nModified] = [0, 0];
  const writeErrors: Maybe = runStatements(request, statements, (statement, index) => {
    const scope: Scope = scopeOf(request, statement);
    const filter: Doc = asDoc(statement.required('q'), 'The filter');
    const change: Update = compileUpdate(statement.required('u'), filter, statement.array('arrayFilters'), scope);
    const multi: boolean = statement.flag('multi');
    if (multi && (change.isReplacement || statement.get('sort'))) {
      throw new DbError('FailedToParse', 'A multi update takes neither a replacement nor a sort');
    }
    const query: Query = { filter, scope, sort: parseSort(statement.doc('sort')), limit: multi ? undefined : 1 };
    let modified: number = 0;
    const matched: number = forMatches(catalog.find(namespace), query, statement.get('hint'), (row, collection) => {
      if (collection.replace(row, change.apply(row.document))) modified++;
    });
    if (matched === 0 && statement.flag('upsert')) {
      upserted.push(doc({ index, _id: catalog.findOrCreate(namespace).insert(change.create()).get('_id') }));
    }
    n += matched;
    nModified += modified;
  });
  return doc({ n: n + upserted.length, nModified, upserted: upserted.length > 0 ? upserted : undefined, writeErrors });
}

function remove(request: Request): Doc {
  const namespace: string = targetOf(request);
  const statements: Fields[] = request.options
    .array('deletes')
    .map((statement) => new Fields(statement, 'delete', ['q', 'limit', 'hint', 'collation']));
  let n: number = 0;
  const writeErrors: Maybe = runStatements(request, statements, (statement) => {
    const limit: number | undefined = statement.count('limit');
    if (limit !== 0 && limit !== 1) throw new DbError('FailedToParse', 'The limit of a delete must be 0 or 1');
    const query: Query = {
      filter: asDoc(statement.required('q'), 'The filter'),
      scope: scopeOf(request, statement),
      limit: limit || undefined,
    };
    n += forMatches(request.catalog.find(namespace), query, statement.get('hint'), (row, collection) =>
      collection.remove(row),
    );
  });
  return doc({ n, writeErrors });
}

function findAndModify(request: Request): Doc {
  const { catalog, options } = request;
  const namespace: string = targetOf(request);
  const query: Query = {
    filter: options.doc('query'),
    scope: scopeOf(request),
    sort: parseSort(options.doc('sort')),
    limit: 1,
  };
  const [spec, wantsNew, upsert] = [options.get('update'), options.flag('new'), options.flag('upsert')];
  if (options.flag('remove') ? spec !== undefined || wantsNew || upsert : spec === undefined) {
    throw new DbError('FailedToParse', 'findAndModify needs either an update, or remove without new and upsert');
  }
  const change: Update | undefined =
    spec === undefined ? undefined : compileUpdate(spec, query.filter, options.array('arrayFilters'), query.scope);
  const project: Projection = compileProjection(options.doc('fields'), query.scope, query.filter);
  let value: Value = null;
  const n: number = forMatches(catalog.find(namespace), query, options.get('hint'), (row, collection) => {
    const updated: Doc | undefined = change?.apply(row.document);
    if (updated) collection.replace(row, updated);
    else collection.remove(row);
    value = project(updated && wantsNew ? updated : row.document);
  });
  if (n > 0 || !change || !upsert) return doc({ lastErrorObject: doc({ n, updatedExisting: change && n > 0 }), value });
  const created: Doc = catalog.findOrCreate(namespace).insert(change.create());
  const lastErrorObject: Doc = doc({ n: 1, updatedExisting: false, upserted: created.get('_id') });
  return doc({ lastErrorObject, value: wantsNew ? project(created) : null });
}

// No collection has a validator, so bypassDocumentValidation has nothing to bypass.
export const WRITE_COMMANDS: Readonly<Record<string, Command>> = {
  insert: { writes: true, options: ['documents', 'ordered', 'bypassDocumentValidation'], run: insert },
  update: { writes: true, options: ['updates', 'ordered', 'let', 'bypassDocumentValidation'], run: update },
  delete: { writes: true, options: ['deletes', 'ordered', 'let'], run: remove },
  findAndModify: {
    writes: true,
    options: [
      'query',
      'sort',
      'update',
      'remove',
      'new',
      'upsert',
      'fields',
      'arrayFilters',
      'hint',
      'collation',
      'let',
      'bypassDocumentValidation',
    ],
    run: findAndModify,
  },
};
