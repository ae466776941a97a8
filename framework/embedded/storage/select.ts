import { compare, invert } from '../bson/order.ts';
import { type Doc, isDoc, isNullish, type Maybe, show } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf, compileFilter, type Predicate } from '../query/match.ts';
import type { Query } from '../query/pipeline.ts';
import { sortBy, sortKey } from '../query/sort.ts';
import { filter, slice } from '../query/streams.ts';
import type { Collection, Row } from './collection.ts';
import type { Index } from './index-keys.ts';
import { choosePlan, type Plan } from './planner.ts';

export interface Selection {
  rows: Iterable<Row>;
  /** The index scans behind the rows; undefined when the whole collection is read. */
  plans: Plan[] | undefined;
}

/** Plans a query and reads it lazily. A bad filter fails here, even if the collection does not exist. */
export function select(collection: Collection | undefined, query: Query, hint?: Maybe): Selection {
  const test: Predicate = compileFilter(query.filter, query.scope);
  if (!collection) return { rows: [], plans: undefined };
  const { sort = [], skip = 0, limit = Number.POSITIVE_INFINITY } = query;
  const indexes: Index[] = hinted(collection, hint);
  const plan: Plan | undefined = choosePlan(indexes, query.filter, sort);
  const plans: Plan[] | undefined = plan ? [plan] : planBranches(indexes, query.filter);
  let rows: Iterable<Row> = filter(plans ? scanAll(collection, plans) : collection.scan(), (row) => test(row.document));
  if (sort.length > 0 && !plan?.sorted) {
    const tie = (record: string): string => (sort.at(-1)?.descending ? invert(record) : record);
    rows = sortBy(rows, (row) => sortKey(row.document, sort) + tie(row.record), skip + limit);
  }
  return { rows: slice(rows, skip, limit), plans };
}

/** An `$or` can use indexes if each of its branches can. */
function planBranches(indexes: Index[], query: Doc): Plan[] | undefined {
  const branches = clausesOf(query).find(({ operator }) => operator === '$or')?.operand as Doc[] | undefined;
  const plans = branches?.map((branch) => choosePlan(indexes, branch, []));
  return plans?.every((plan) => plan !== undefined) ? plans : undefined;
}

function* scanAll(collection: Collection, plans: Plan[]): Generator<Row> {
  const seen: Set<string> = new Set();
  for (const { index, ranges, reverse } of plans) yield* collection.scanIndex(index, ranges, reverse, seen);
}

function hinted({ indexes }: Collection, hint: Maybe): Index[] {
  if (isNullish(hint) || (isDoc(hint) && hint.size === 0)) return indexes;
  if (isDoc(hint) && hint.has('$natural')) {
    if (compare(hint.get('$natural'), 1) !== 0) throw unsupported(`the hint ${show(hint)}`);
    return [];
  }
  const index: Index | undefined = indexes.find(({ name, key }) => name === hint || compare(key, hint) === 0);
  if (!index) throw new DbError('BadValue', 'hint provided does not correspond to an existing index');
  // MongoDB would leave out the documents that such an index lacks.
  if (index.sparse || index.partial) throw unsupported('a hint that names a sparse or partial index');
  return [index];
}
