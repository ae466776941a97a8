import { date, doc } from '../bson/values.ts';
import { newScope } from '../query/scope.ts';
import type { Catalog } from './catalog.ts';
import type { Collection, Row } from './collection.ts';
import { select } from './select.ts';
import type { Store } from './store.ts';

const BATCH = 1000;

function expiredRows(collection: Collection | undefined, now: number): Row[] {
  for (const { fields, partial, expireAfterSeconds, collation } of collection?.indexes ?? []) {
    if (expireAfterSeconds === undefined) continue;
    const due = new Map(fields.map(({ path }) => [path, doc({ $lte: date(now - expireAfterSeconds * 1000) })]));
    const filter = doc({ $and: [due, partial?.filter ?? doc()] });
    const rows: Row[] = [...select(collection, { filter, scope: newScope(collation), limit: BATCH }).rows];
    if (rows.length > 0) return rows;
  }
  return [];
}

/** Deletes one batch from each collection of what TTL indexes say has expired. Tells whether it found any. */
export async function removeExpired(store: Store, catalog: Catalog, now: number): Promise<boolean> {
  store.refresh();
  const due = catalog.namespaces().filter((namespace) => expiredRows(catalog.find(namespace), now).length > 0);
  if (due.length === 0) return false;
  await store.write(() => {
    for (const namespace of due) {
      // The rows are selected again inside the transaction, since a document may have been given a later date
      // meanwhile.
      const collection = catalog.find(namespace);
      for (const row of expiredRows(collection, now)) collection?.remove(row);
    }
  });
  return true;
}
