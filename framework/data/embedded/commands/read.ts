import { encode, encodeDocument } from '../bson/codec.ts';
import { asInteger, Fields } from '../bson/fields.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, doc, firstKey, type Maybe, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { fieldPath, leavesAt } from '../query/paths.ts';
import { compileAggregation, type Finder, type Query } from '../query/pipeline.ts';
import { compileProjection, type Projection } from '../query/project.ts';
import type { Scope } from '../query/scope.ts';
import { parseSort } from '../query/sort.ts';
import { map } from '../query/streams.ts';
import { namespaceOf } from '../storage/catalog.ts';
import type { Collection, Row } from '../storage/collection.ts';
import { type Selection, select } from '../storage/select.ts';
import { type Command, type Request, scopeOf, targetOf } from './command.ts';
import { outputStage, writeOutput } from './output.ts';

export const FIND_OPTIONS: readonly string[] = [
  'filter',
  'sort',
  'projection',
  'skip',
  'limit',
  'hint',
  'let',
  'batchSize',
  'singleBatch',
  'allowDiskUse',
  'collation',
];

export function queryOf(request: Request, filterName: string): Query {
  const { options } = request;
  return {
    filter: options.doc(filterName),
    scope: scopeOf(request),
    sort: parseSort(options.doc('sort')),
    skip: options.count('skip'),
    limit: options.count('limit') || undefined,
  };
}

/** Without this, a cursor over a dropped collection or index would end early and look complete. */
function survivalCheck(
  { catalog }: Request,
  collection: Collection | undefined,
  { plans = [] }: Selection,
): () => void {
  return () => {
    const current: Collection | undefined = collection && catalog.find(collection.namespace);
    if (
      current?.id !== collection?.id ||
      plans.some(({ index }) => !current?.indexes.some(({ id }) => id === index.id))
    ) {
      throw new DbError('QueryPlanKilled', 'The collection or index that this cursor reads was dropped');
    }
  };
}

function find(request: Request): Doc {
  const { options, catalog, cursors } = request;
  const namespace: string = targetOf(request);
  const query: Query = queryOf(request, 'filter');
  const project: Projection = compileProjection(options.doc('projection'), query.scope, query.filter);
  const collection: Collection | undefined = catalog.find(namespace);
  const selection: Selection = select(collection, query, options.get('hint'));
  return cursors.open(
    namespace,
    map(selection.rows, (row) => project(row.document)),
    {
      batchSize: options.count('batchSize'),
      singleBatch: options.flag('singleBatch'),
      check: survivalCheck(request, collection, selection),
    },
  );
}

/** The pipeline of `countDocuments()` with no filter, which the stored count answers without a scan. */
function countsEverything(pipeline: Value[]): boolean {
  const group: Doc = doc({ _id: 1, n: doc({ $sum: 1 }) });
  return encode(doc({ pipeline })).equals(encode(doc({ pipeline: [doc({ $match: doc() }), doc({ $group: group })] })));
}

function aggregate(request: Request): Doc {
  const { options, catalog, cursors, database } = request;
  const pipeline: Value[] = options.array('pipeline');
  if (typeof options.get('aggregate') !== 'string') {
    throw unsupported(
      `aggregation without a collection (${pipeline[0] instanceof Map ? firstKey(pipeline[0]) : 'no stage'})`,
    );
  }
  // The first query is the pipeline's own. The later ones are those of $lookup, each read to its end at once.
  let check: (() => void) | undefined;
  const finder: Finder = (name, query) => {
    const collection: Collection | undefined = catalog.find(namespaceOf(database, name));
    const selection: Selection = select(collection, query, check ? undefined : options.get('hint'));
    check ??= survivalCheck(request, collection, selection);
    return map(selection.rows, (row) => row.document);
  };
  const batchSize: number | undefined = new Fields(options.required('cursor'), 'cursor', ['batchSize']).count(
    'batchSize',
  );
  const scope: Scope = scopeOf(request);
  if (countsEverything(pipeline) && options.get('hint') === undefined) {
    const n: number = catalog.find(targetOf(request))?.count ?? 0;
    return cursors.open(targetOf(request), n > 0 ? [doc({ _id: 1, n })] : [], { batchSize });
  }
  const output: Doc | undefined = outputStage(pipeline);
  const documents: Iterable<Doc> = compileAggregation(
    options.string('aggregate'),
    output ? pipeline.slice(0, -1) : pipeline,
    scope,
    finder,
  )();
  if (output) writeOutput(request, output, [...documents]);
  return cursors.open(targetOf(request), output ? [] : documents, { batchSize, check });
}

function matching(request: Request): Iterable<Row> {
  const { catalog, options } = request;
  return select(catalog.find(targetOf(request)), queryOf(request, 'query'), options.get('hint')).rows;
}

function count(request: Request): Doc {
  if (['query', 'skip', 'limit', 'hint', 'collation'].every((name) => request.options.get(name) === undefined)) {
    return doc({ n: request.catalog.find(targetOf(request))?.count ?? 0 });
  }
  let n: number = 0;
  for (const _ of matching(request)) n++;
  return doc({ n });
}

function distinctValues(request: Request): Doc {
  const parts: string[] = fieldPath(request.options.string('key'));
  function* values(): Generator<Value> {
    for (const { document } of matching(request)) {
      yield* leavesAt(document, parts).flatMap((leaf) => (leaf === undefined ? [] : leaf));
    }
  }
  const { collation } = scopeOf(request);
  const reply: Doc = doc({ values: new ValueSet(collation, values()).values.sort(collation.compare) });
  encodeDocument(reply);
  return reply;
}

function cursorId(value: Maybe): bigint {
  return typeof value === 'bigint' ? value : BigInt(asInteger(value, 'A cursor id'));
}

function killCursors({ options, cursors }: Request): Doc {
  const ids: bigint[] = options.array('cursors').map(cursorId);
  const cursorsKilled: bigint[] = ids.filter((id) => cursors.kill(id));
  return doc({
    cursorsKilled,
    cursorsNotFound: ids.filter((id) => !cursorsKilled.includes(id)),
    cursorsAlive: [],
    cursorsUnknown: [],
  });
}

export const READ_COMMANDS: Readonly<Record<string, Command>> = {
  find: { options: FIND_OPTIONS, run: find },
  aggregate: {
    options: ['pipeline', 'cursor', 'hint', 'let', 'allowDiskUse', 'collation', 'bypassDocumentValidation'],
    writes: (options) => !!outputStage(options.array('pipeline')),
    run: aggregate,
  },
  count: { options: ['query', 'skip', 'limit', 'hint', 'collation'], run: count },
  distinct: { options: ['key', 'query', 'hint', 'collation'], run: distinctValues },
  getMore: {
    options: ['collection', 'batchSize'],
    run: ({ options, cursors }) =>
      cursors.more(cursorId(options.get('getMore')), options.count('batchSize') || Number.POSITIVE_INFINITY),
  },
  killCursors: { options: ['cursors'], run: killCursors },
};
