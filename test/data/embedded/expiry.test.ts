import { join } from 'node:path';
import test from 'ava';
import { date, doc } from '../../../framework/data/embedded/bson/values.ts';
import { Catalog } from '../../../framework/data/embedded/storage/catalog.ts';
import { removeExpired } from '../../../framework/data/embedded/storage/expiry.ts';
import { parseIndexSpec } from '../../../framework/data/embedded/storage/index-spec.ts';
import { Store } from '../../../framework/data/embedded/storage/store.ts';
import { tempFolder } from './support.ts';

test('a TTL index removes the documents whose date has passed, and no others', async (t) => {
  const store = new Store(join(tempFolder(), 'data.mdb'));
  t.teardown(() => store.close());
  const catalog = new Catalog(store);
  await store.write(() => {
    const logins = catalog.findOrCreate('app.logins');
    logins.createIndex(parseIndexSpec(doc({ name: 'ttl', key: doc({ at: 1 }), expireAfterSeconds: 10 })));
    const values = {
      old: date(0),
      fresh: date(5000),
      earliest: [date(0), date(99_000)],
      number: 0,
      missing: undefined,
    };
    for (const [_id, at] of Object.entries(values)) logins.insert(doc({ _id, at }));
  });
  t.false(await removeExpired(store, catalog, 9999));
  t.true(await removeExpired(store, catalog, 12_000));
  t.deepEqual(
    [...catalog.find('app.logins').scan()].map(({ document }) => document.get('_id')),
    ['fresh', 'number', 'missing'],
  );
});
