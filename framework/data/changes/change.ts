import { isRecord } from '../../protocol/inspect.ts';
import { type Equalities, equalitiesOf, keysOf, overlaps } from './keys.ts';

/** What a write may have done, as far as its own arguments tell. It goes to every node as JSON. */
export interface Change {
  /** `database.collection`, or `database.` for all of its collections. */
  namespace: string;
  /** What the documents equalled before the write. Absent for an insert. */
  before?: Equalities;
  /** What they equal after it. Absent for a delete. */
  after?: Equalities;
  /** The top-level fields that an update may have written. Absent means any. */
  touched?: string[];
}

/** Which watched runs led to a change, so that watches which wake each other in a loop can be stopped. */
export interface Cause {
  /** The name of the run that made the change, if that run had not finished. */
  by?: string;
  /** The names of the runs that each woke the next, ending with the one that made the change. */
  chain?: readonly string[];
  /** The last run of the chain shares work with others, so the change may be theirs. */
  isDoubtful?: boolean;
}

export const anyChange = (namespace: string): Change => ({ namespace, before: [], after: [] });

export const isAnyChange = ({ before, after, touched }: Change): boolean =>
  before?.length === 0 && after?.length === 0 && !touched;

/** Whether a collection is the one that `scope` names, or is in its database. An empty scope has every collection. */
export const isWithin = (namespace: string, scope: string): boolean =>
  namespace === scope || (namespace.startsWith(scope) && (scope === '' || scope.endsWith('.')));

export function insertion(namespace: string, documents: readonly unknown[]): Change {
  return { namespace, after: equalitiesOf({ _id: { $in: documents.map(idOf) } }, false) };
}

export function deletion(namespace: string, filter: unknown, collated: boolean): Change {
  return { namespace, before: equalitiesOf(filter, collated) };
}

export function modification(namespace: string, filter: unknown, update: unknown, collated: boolean): Change {
  const before = equalitiesOf(filter, collated);
  const touched = touchedBy(update);
  const kept = before.filter(([field]) => field === '_id' || touched?.every((other) => !overlaps(field, other)));
  const set = Object.entries(isRecord(update) && touched && isRecord(update.$set) ? update.$set : {}).flatMap(
    // Only fields that the filter named are reported, so the text that users write is not sent to other nodes.
    ([field, value]): Equalities => {
      const keys = before.some(([name]) => name === field) && keysOf([value]);
      return keys ? [[field, keys]] : [];
    },
  );
  return { namespace, before, after: [...kept, ...set], touched };
}

export const idOf = (document: unknown): unknown => (isRecord(document) ? document._id : undefined);

/** A replacement or a pipeline may write anything. */
function touchedBy(update: unknown): string[] | undefined {
  if (!isRecord(update) || !Object.keys(update)[0]?.startsWith('$')) return undefined;
  const paths = Object.entries(update).flatMap(([operator, fields]) => {
    if (operator === '$setOnInsert' || !isRecord(fields)) return [];
    return operator === '$rename' ? Object.entries(fields).flat().map(String) : Object.keys(fields);
  });
  return [...new Set(paths.map((path) => path.split('.')[0] as string))];
}
