import { join } from 'node:path';
import test from 'ava';
import mongoose from 'mongoose';
import { startApp, watching } from 'sparkgap/testing';
import { SETTINGS } from '../../support/delivery.ts';
import { eventually } from '../../support/network.ts';
import { CHECKOUT, launch, tempFolder } from '../../support/processes.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';

const { jwtSecret } = SETTINGS;
const Tag = mongoose.model('Tag', new mongoose.Schema({ name: String }));
const count = () => Tag.countDocuments().cache(600);

async function start(t, redisUrl) {
  const root = await tempFolder(t, { 'app/.keep': '', 'rollup.config.mjs': '', 'tags.jsonl': '{"name":"imported"}\n' });
  const routes = (_express, crossroads) => crossroads.addRoute('/count', count, { read: true });
  const app = await startApp({ root, routes, settings: { logLevel: 'silent', redisUrl, jwtSecret } });
  t.teardown(() => app.close());
  const { dataDir, mongoUrl = '' } = app.settings;

  t.is(await count(), 0);
  const watch = watching(app.connect(), '/count');
  t.is(await watch.next(), 0);
  const env = { DATA_DIR: dataDir, MONGO_URL: mongoUrl, REDIS_URL: redisUrl ?? '', JWT_SECRET: jwtSecret };
  const command = launch(t, [join(CHECKOUT, 'bin/sparkgap.js'), 'db', 'import', 'tags.jsonl'], root, env);
  t.is(await command.closed, 0, command.output.stderr);
  t.is(await watch.next(), 1);
  t.is(await count(), 1);
  return app;
}

test.serial("a command's write reaches a cached query and its watch", (t) => start(t));

requires('redis-server')('so it does through Redis, and nothing from before or during a gap is served', async (t) => {
  const redis = await startRedis(t);
  const app = await start(t, redis.url);
  const health = async () => (await (await fetch(new URL('/readyz', app.url))).json()).redis;
  // A raw command is a write that this node is never told of.
  const unheard = () => mongoose.connection.db.command({ insert: 'tags', documents: [{ name: 'unheard' }] });
  await unheard();
  t.is(await count(), 1);

  await redis.kill();
  await eventually(async () => (await health()) === 'down');
  t.is(await count(), 2);
  await unheard();
  await redis.start();
  await eventually(async () => (await health()) === 'up');
  t.is(await count(), 3);
  await unheard();
  t.is(await count(), 3);
});
