import { existsSync, readdirSync } from 'node:fs';
import test from 'ava';
import { startApp, testEnvironment } from 'sparkgap/testing';
import { User } from '../../app/models/user.model.ts';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { freePort } from '../support/redis.ts';

test.serial('an unreachable MONGO_URL is a clear error, with no fall-back and no password', async (t) => {
  const address = `127.0.0.1:${await freePort()}`;
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const MONGO_URL = `mongodb://app:hunter2@${address}/app?serverSelectionTimeoutMS=100`;
  await t.throwsAsync(startApp({ environment: { DATA_DIR: env.DATA_DIR, MONGO_URL } }), {
    name: 'SetupError',
    message: `Cannot connect to MONGO_URL (mongodb://${address}/app): connect ECONNREFUSED ${address}`,
  });
  t.deepEqual(readdirSync(env.DATA_DIR), []);
});

test.serial('with MONGO_URL the data goes to that server, and outlasts the app', async (t) => {
  const { env, dispose } = await testEnvironment();
  const database = await startEmbeddedDatabase({ dataDir: env.DATA_DIR });
  t.teardown(() => database.close().then(dispose));
  const first = await startApp({ environment: { MONGO_URL: database.url } });
  const { credentials } = await first.signedIn();
  await first.close();
  t.false(existsSync(first.settings.dataDir));
  const second = await startApp({ environment: { MONGO_URL: database.url } });
  t.is((await second.connect().request('/auth/signin', credentials)).user.username, credentials.username);
  await second.close();
});

test.serial(
  'a model that was defined before the server started has all its indexes in each new database',
  async (t) => {
    const app = await startApp();
    t.teardown(() => app.close());
    t.deepEqual((await User.collection.indexes()).map(({ name }) => name).sort(), [
      '_id_',
      'email_1',
      'email_as_read',
      'providers.key_1',
      'username_1',
    ]);
  },
);
