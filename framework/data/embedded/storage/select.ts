import { compare, invert, keyOf } from '../bson/order.ts';
import { type Doc, isDoc, isNullish, type Maybe, rawOf, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf } from '../query/clauses.ts';
import { filter, map, slice } from '../query/iterables.ts';
import { compileFilter } from '../query/match.ts';
import type { Query } from '../query/pipeline.ts';
import { sortDocuments } from '../query/sort.ts';
import type { Collection, Row } from './collection.ts';
import type { Index } from './index-keys.ts';
import { isNamed } from './index-spec.ts';
import { choosePlan, type Plan } from './planner.ts';

export interface Selection {
  rows: Iterable<Row>;
  /** The index scans behind the rows; undefined when the whole collection is read. */
  plans: Plan[] | undefined;
  /** How many documents have been read so far. */
  examined(): number;
}

/** Plans a query and reads it lazily. A bad filter fails here, even if the collection does not exist. */
export function select(collection: Collection | undefined, query: Query, hint?: Maybe): Selection {
  const byId = collection && isNullish(hint) ? selectById(collection, query) : undefined;
  if (byId) return byId;
  const test = compileFilter(query.filter, query.scope);
  if (!collection) return { rows: [], plans: undefined, examined: () => 0 };
  const { sort = [], skip = 0, limit = Infinity } = query;
  const indexes = hinted(collection, hint);
  const plan = choosePlan(indexes, query.filter, sort, query.scope.collation);
  const plans = plan ? [plan] : planBranches(indexes, query);
  let examined = 0;
  let rows: Iterable<Row> = filter(plans ? scanAll(collection, plans) : collection.scan(), (row) => {
    examined++;
    return query.filter.size === 0 || test(row.document);
  });
  if (sort.length > 0 && !plan?.sorted) {
    const isReversed = sort.at(-1)?.descending;
    const read = ({ document, record }: Row) => ({ document, tie: isReversed ? invert(record) : record });
    rows = sortDocuments(rows, read, sort, query.scope.collation, skip + limit);
  }
  return { rows: slice(rows, skip, limit), plans, examined: () => examined };
}

/**
 * A filter of nothing but ObjectIds for `_id` needs no plan and no test, since the index has such ids exactly. This is
 * every `findById`, `populate` and `save`, and takes about a quarter off each query of the benchmark's read by id.
 */
function selectById(
  collection: Collection,
  { filter, sort, skip = 0, limit = Infinity }: Query,
): Selection | undefined {
  const id = filter.size === 1 && !sort?.length ? filter.get('_id') : undefined;
  const ids = isDoc(id) && id.size === 1 ? id.get('$in') : [id];
  if (!Array.isArray(ids) || !ids.every((each) => rawOf(each, 'objectId'))) return undefined;
  const keys = (ids as Value[]).map(keyOf);
  let examined = 0;
  const rows = map(collection.readIds(keys.length > 1 ? [...new Set(keys)].sort() : keys), (row) => {
    examined++;
    return row;
  });
  const plans = [{ index: collection.indexes[0] as Index, ranges: [], sorted: false, reverse: false, score: 0 }];
  return { rows: slice(rows, skip, limit), plans, examined: () => examined };
}

/** An `$or` can use indexes if each of its branches can. */
function planBranches(indexes: Index[], query: Query): Plan[] | undefined {
  const branches = clausesOf(query.filter).find(({ operator }) => operator === '$or')?.operand as Doc[] | undefined;
  const plans = branches?.map((branch) => choosePlan(indexes, branch, [], query.scope.collation));
  return plans?.every((plan) => plan !== undefined) ? plans : undefined;
}

function* scanAll(collection: Collection, plans: Plan[]): Generator<Row> {
  const seen = new Set<string>();
  for (const { index, ranges, reverse } of plans) yield* collection.scanIndex(index, ranges, reverse, seen);
}

function hinted(collection: Collection, hint: Maybe): Index[] {
  const indexes = collection.indexes.filter(({ hidden }) => !hidden);
  if (isNullish(hint) || (isDoc(hint) && hint.size === 0)) return indexes;
  if (isDoc(hint) && hint.has('$natural')) {
    if (compare(hint.get('$natural'), 1) !== 0) throw unsupported(`the hint ${show(hint)}`);
    return [];
  }
  const [index, another] = indexes.filter(isNamed(hint));
  if (!index) throw new DbError('BadValue', 'hint provided does not correspond to an existing index');
  if (another) throw new DbError('IndexNotFound', 'The hint matches several indexes; give the name of one');
  // MongoDB would leave out the documents that such an index lacks.
  if (index.sparse || index.partial) throw unsupported('a hint that names a sparse or partial index');
  return [index];
}
