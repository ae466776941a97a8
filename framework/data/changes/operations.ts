/** What the arguments and results of the driver's methods say about what they read and wrote. */
import { isRecord } from '../../protocol/inspect.ts';
import { anyChange, type Change, deletion, idOf, insertion, modification } from './change.ts';
import { keysOf } from './keys.ts';

/** Past this a bulk write counts as one change to anything, which is cheaper than working out each part. */
const MAX_BULK = 100;

const isCollated = (options: unknown): boolean => isRecord(options) && Boolean(options.collation);

type Describe = (namespace: string, values: unknown[]) => Change;

const update: Describe = (namespace, [filter, change, options]) =>
  modification(namespace, filter, change, isCollated(options));
const remove: Describe = (namespace, [filter, options]) => deletion(namespace, filter, isCollated(options));

export const WRITES = {
  insertOne: (namespace, [document]) => insertion(namespace, [document]),
  insertMany: (namespace, [documents]) => insertion(namespace, Array.isArray(documents) ? documents : []),
  updateOne: update,
  updateMany: update,
  replaceOne: update,
  findOneAndUpdate: update,
  findOneAndReplace: update,
  deleteOne: remove,
  deleteMany: remove,
  findOneAndDelete: remove,
} satisfies Record<string, Describe>;

/** What a call of one of `WRITES` may have done. `result` is undefined if it failed. */
export function changesOf(
  method: keyof typeof WRITES,
  namespace: string,
  values: unknown[],
  result: unknown,
): Change[] {
  const change = WRITES[method](namespace, values);
  const options = isRecord(values[2]) ? values[2] : {};
  if (method.startsWith('findOneAnd')) return foundAndWrote(change, values, result);
  if (method.startsWith('insert') || !isRecord(result) || result.acknowledged !== true) {
    return options.upsert ? [change, upsertion(namespace, values[0])] : [change];
  }
  if (result.upsertedCount) return [insertion(namespace, [{ _id: result.upsertedId }])];
  return result.deletedCount === 0 || result.modifiedCount === 0 ? [] : [change];
}

export function bulkChanges(namespace: string, operations: unknown): Change[] {
  if (!Array.isArray(operations) || operations.length > MAX_BULK) return [anyChange(namespace)];
  return operations.flatMap((operation) => {
    const [name = '', part] = Object.entries(operation ?? {})[0] ?? [];
    if (!isRecord(part) || !Object.hasOwn(WRITES, name)) return anyChange(namespace);
    if (name === 'insertOne') return insertion(namespace, [part.document ?? part]);
    const values = name.startsWith('delete')
      ? [part.filter, part]
      : [part.filter, part.update ?? part.replacement, part];
    return changesOf(name as keyof typeof WRITES, namespace, values, undefined);
  });
}

/** An upserted document need not match its filter: `$setOnInsert` may override it, and `$in` gives it no value. */
function upsertion(namespace: string, filter: unknown): Change {
  return insertion(namespace, [isRecord(filter) ? filter : {}]);
}

/** `findOneAnd…` returns the one document that it wrote, or null where none matched. */
function foundAndWrote(change: Change, values: unknown[], result: unknown): Change[] {
  const options = isRecord(values.at(-1)) ? (values.at(-1) as Record<string, unknown>) : {};
  const found = options.includeResultMetadata && isRecord(result) ? result.value : result;
  // A projection can put anything in the result's `_id`, but only by naming it.
  const id = projectsId(options) ? undefined : keysOf([idOf(found)]);
  const { namespace, before, after } = change;
  if (id) return [{ ...change, before: before && [['_id', id], ...before], after: after && [['_id', id]] }];
  return [...(found === null ? [] : [change]), ...(options.upsert ? [upsertion(namespace, values[0])] : [])];
}

export function hasSession(value: unknown): boolean {
  return (
    isRecord(value) && typeof (value.session as { inTransaction?: unknown } | undefined)?.inTransaction === 'function'
  );
}

/** The other collections that a pipeline reads, at any depth. */
export function joinedBy(stages: unknown): string[] {
  if (!Array.isArray(stages)) return [];
  return stages.filter(isRecord).flatMap(({ $lookup, $graphLookup, $unionWith, $facet }) => {
    if (isRecord($facet)) return Object.values($facet).flatMap(joinedBy);
    const join = $lookup ?? $graphLookup ?? $unionWith;
    const name = isRecord(join) ? (join.from ?? join.coll) : join;
    return [...(typeof name === 'string' ? [name] : []), ...(isRecord(join) ? joinedBy(join.pipeline) : [])];
  });
}

/** The namespace that a last stage of `$out` or `$merge` writes. */
export function targetOf(stage: Record<string, unknown> | undefined, database: string): string | undefined {
  const target = stage?.$out ?? (isRecord(stage?.$merge) ? stage.$merge.into : stage?.$merge);
  if (isRecord(target)) return `${target.db ?? database}.${target.coll}`;
  return typeof target === 'string' ? `${database}.${target}` : undefined;
}

function projectsId(options: unknown): boolean {
  const id = isRecord(options) && isRecord(options.projection) ? options.projection._id : undefined;
  return id !== undefined && id !== 1 && id !== true;
}

/** Whether a query's result does not tell which documents it depends on, because it skips some or alters `_id`. */
export function hidesIds(options: unknown): boolean {
  return projectsId(options) || (isRecord(options) && Boolean(options.skip));
}
