import { asInteger } from '../bson/arguments.ts';
import { encode, encodeDocument, pickFields } from '../bson/codec.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, doc, firstKey, isDoc, type Maybe, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { map, sizeOf } from '../query/iterables.ts';
import { fieldPath, valuesAt } from '../query/paths.ts';
import { compileAggregation, type Finder, type Query } from '../query/pipeline.ts';
import { compileProjection, keptFields } from '../query/project.ts';
import { parseSort } from '../query/sort.ts';
import { namespaceOf } from '../storage/catalog.ts';
import type { Collection, Row } from '../storage/collection.ts';
import { type Selection, select } from '../storage/select.ts';
import type { Command, CommandContext } from './command.ts';
import { batchSizeOf } from './cursors.ts';
import { outputStage, writeOutput } from './output.ts';

export const FIND_OPTIONS = [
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

export function queryOf(context: CommandContext, filterName: string): Query {
  const { options } = context;
  return {
    filter: options.doc(filterName),
    scope: context.scope(),
    sort: parseSort(options.doc('sort')),
    skip: options.count('skip'),
    limit: options.count('limit') || undefined,
  };
}

/** Without this, a cursor over a dropped collection or index would end early and look complete. */
function droppedCheck({ catalog }: CommandContext, { plans = [] }: Selection, collection?: Collection): () => void {
  return () => {
    const current = collection && catalog.find(collection.namespace);
    const hasIndexes = plans.every(({ index }) => current?.indexes.some(({ id }) => id === index.id));
    if (current?.id !== collection?.id || !hasIndexes) {
      throw new DbError('QueryPlanKilled', 'The collection or index that this cursor reads was dropped');
    }
  };
}

function projectionOf(spec: Doc, { scope, filter }: Query): (row: Row) => Buffer {
  if (spec.size === 0) return (row) => row.bytes;
  const keeps = keptFields(spec);
  if (keeps) return (row) => pickFields(row.bytes, keeps);
  const project = compileProjection(spec, scope, filter);
  return (row) => encodeDocument(project(row.document));
}

function find(context: CommandContext): Doc {
  const { options, cursors, namespace, collection } = context;
  const query = queryOf(context, 'filter');
  const project = projectionOf(options.doc('projection'), query);
  const selection = select(collection, query, options.get('hint'));
  const documents = map(selection.rows, project);
  const [batchSize, singleBatch] = [options.count('batchSize'), options.flag('singleBatch')];
  return cursors.open(namespace, documents, {
    batchSize,
    singleBatch,
    check: droppedCheck(context, selection, collection),
  });
}

/** The pipeline of `countDocuments()` with no filter, which the stored count answers without a scan. */
const COUNT_ALL = encode(
  doc({ pipeline: [doc({ $match: doc() }), doc({ $group: doc({ _id: 1, n: doc({ $sum: 1 }) }) })] }),
);

function aggregate(context: CommandContext): Doc {
  const { options, catalog, cursors, database } = context;
  const pipeline = options.array('pipeline');
  if (typeof options.get('aggregate') !== 'string') {
    const first = isDoc(pipeline[0]) ? firstKey(pipeline[0]) : 'no stage';
    throw unsupported(`aggregation without a collection (${first})`);
  }
  // The first query is the pipeline's own, and gets the hint and the check. Later ones come from stages such as
  // $lookup, which read them to the end at once.
  let check: (() => void) | undefined;
  const finder: Finder = (name, query) => {
    const collection = catalog.find(namespaceOf(database, name));
    const selection = select(collection, query, check ? undefined : options.get('hint'));
    check ??= droppedCheck(context, selection, collection);
    return map(selection.rows, (row) => row.document);
  };
  const batchSize = batchSizeOf(options.required('cursor'));
  const scope = context.scope();
  if (encode(doc({ pipeline })).equals(COUNT_ALL) && !options.has('hint')) {
    const n = context.collection?.count ?? 0;
    return cursors.open(context.namespace, n > 0 ? [encode(doc({ _id: 1, n }))] : [], { batchSize });
  }
  const output = outputStage(pipeline);
  const reading = output ? pipeline.slice(0, -1) : pipeline;
  const documents = compileAggregation(options.string('aggregate'), reading, scope, finder)();
  if (output) writeOutput(context, output, [...documents]);
  return cursors.open(context.namespace, output ? [] : map(documents, encodeDocument), { batchSize, check });
}

function matching(context: CommandContext): Iterable<Row> {
  return select(context.collection, queryOf(context, 'query'), context.options.get('hint')).rows;
}

function count(context: CommandContext): Doc {
  if (['query', 'skip', 'limit', 'hint', 'collation'].every((name) => !context.options.has(name))) {
    return doc({ n: context.collection?.count ?? 0 });
  }
  return doc({ n: sizeOf(matching(context)) });
}

function distinctValues(context: CommandContext): Doc {
  const parts = fieldPath(context.options.string('key'));
  function* values(): Generator<Value> {
    for (const { document } of matching(context)) yield* valuesAt(document, parts);
  }
  const { collation } = context.scope();
  const reply = doc({ values: new ValueSet(collation, values()).values.sort(collation.compare) });
  // The reply is one document, so it must not exceed that size. This throws if it does.
  encodeDocument(reply);
  return reply;
}

function cursorId(value: Maybe): bigint {
  return typeof value === 'bigint' ? value : BigInt(asInteger(value, 'A cursor id'));
}

function killCursors({ options, cursors }: CommandContext): Doc {
  const ids = options.array('cursors').map(cursorId);
  const cursorsKilled = ids.filter((id) => cursors.kill(id));
  const cursorsNotFound = ids.filter((id) => !cursorsKilled.includes(id));
  return doc({ cursorsKilled, cursorsNotFound, cursorsAlive: [], cursorsUnknown: [] });
}

export const READ_COMMANDS: Record<string, Command> = {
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
      cursors.more(cursorId(options.get('getMore')), options.count('batchSize') || Infinity),
  },
  killCursors: { options: ['cursors'], run: killCursors },
};
