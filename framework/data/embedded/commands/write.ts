import { asDoc, Options } from '../bson/arguments.ts';
import { type Doc, doc, type Maybe, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';
import { map } from '../query/iterables.ts';
import type { Query } from '../query/pipeline.ts';
import { compileProjection } from '../query/project.ts';
import { parseSort } from '../query/sort.ts';
import { compileUpdate } from '../query/update.ts';
import type { Collection, Row } from '../storage/collection.ts';
import { select } from '../storage/select.ts';
import type { Command, CommandContext } from './command.ts';

/** Runs each statement whole or not at all. Gives the reply's `writeErrors`, if there are any. */
function runStatements<T>(
  { options, store }: CommandContext,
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

/**
 * Changes every match, and counts them. All are found before any is changed, or a change could move a document ahead of
 * the scan, where it would match again. Of many matches only the record ids are kept, to bound the memory.
 */
function forMatches(
  collection: Collection | undefined,
  query: Query,
  statement: Options,
  change: (row: Row, owner: Collection) => void,
): number {
  const { rows } = select(collection, query, statement.get('hint'));
  const matches: (Row | string)[] = query.limit === 1 ? [...rows] : [...map(rows, (row) => row.record)];
  for (const match of matches) {
    const row = typeof match === 'string' ? collection?.read(match) : match;
    if (collection && row) change(row, collection);
  }
  return matches.length;
}

function insert(context: CommandContext): Doc {
  const { namespace } = context;
  let n = 0;
  const writeErrors = runStatements(context, context.options.array('documents'), (document) => {
    context.catalog.findOrCreate(namespace).insert(asDoc(document, 'A document'));
    n++;
  });
  return doc({ n, writeErrors });
}

function update(context: CommandContext): Doc {
  const { catalog, options, namespace } = context;
  const allowed = ['q', 'u', 'multi', 'upsert', 'arrayFilters', 'hint', 'sort', 'collation'];
  const statements = options.array('updates').map((statement) => new Options(statement, 'update', allowed));
  const upserted: Doc[] = [];
  let [n, nModified] = [0, 0];
  const writeErrors = runStatements(context, statements, (statement, index) => {
    const scope = context.scope(statement);
    const filter = asDoc(statement.required('q'), 'The filter');
    const change = compileUpdate(statement.required('u'), filter, statement.array('arrayFilters'), scope);
    const multi = statement.flag('multi');
    if (multi && (change.isReplacement || statement.get('sort'))) {
      throw new DbError('FailedToParse', 'A multi update takes neither a replacement nor a sort');
    }
    const query: Query = { filter, scope, sort: parseSort(statement.doc('sort')), limit: multi ? undefined : 1 };
    let modified = 0;
    const matched = forMatches(catalog.find(namespace), query, statement, (row, collection) => {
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

function remove(context: CommandContext): Doc {
  const { catalog, options, namespace } = context;
  const allowed = ['q', 'limit', 'hint', 'collation'];
  const statements = options.array('deletes').map((statement) => new Options(statement, 'delete', allowed));
  let n = 0;
  const writeErrors = runStatements(context, statements, (statement) => {
    const limit = statement.count('limit');
    if (limit !== 0 && limit !== 1) throw new DbError('FailedToParse', 'The limit of a delete must be 0 or 1');
    const filter = asDoc(statement.required('q'), 'The filter');
    const query = { filter, scope: context.scope(statement), limit: limit || undefined };
    n += forMatches(catalog.find(namespace), query, statement, (row, collection) => collection.remove(row));
  });
  return doc({ n, writeErrors });
}

function findAndModify(context: CommandContext): Doc {
  const { catalog, options, namespace } = context;
  const [filter, scope] = [options.doc('query'), context.scope()];
  const query = { filter, scope, sort: parseSort(options.doc('sort')), limit: 1 };
  const [spec, wantsNew, upsert] = [options.get('update'), options.flag('new'), options.flag('upsert')];
  if (options.flag('remove') ? spec !== undefined || wantsNew || upsert : spec === undefined) {
    throw new DbError('FailedToParse', 'findAndModify needs either an update, or remove without new and upsert');
  }
  const change = spec === undefined ? undefined : compileUpdate(spec, filter, options.array('arrayFilters'), scope);
  const project = compileProjection(options.doc('fields'), scope, filter);
  let value: Value = null;
  const n = forMatches(catalog.find(namespace), query, options, (row, collection) => {
    const updated = change?.apply(row.document);
    if (updated) collection.replace(row, updated);
    else collection.remove(row);
    value = project(updated && wantsNew ? updated : row.document);
  });
  if (n > 0 || !change || !upsert) return doc({ lastErrorObject: doc({ n, updatedExisting: change && n > 0 }), value });
  const created = catalog.findOrCreate(namespace).insert(change.create());
  const lastErrorObject = doc({ n: 1, updatedExisting: false, upserted: created.get('_id') });
  return doc({ lastErrorObject, value: wantsNew ? project(created) : null });
}

// No collection has a validator, so bypassDocumentValidation has nothing to bypass.
export const WRITE_COMMANDS: Record<string, Command> = {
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
