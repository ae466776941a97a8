import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import test, { type ExecutionContext } from 'ava';
import mongoose from 'mongoose';
import { testEnvironment } from 'sparkgap/testing';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { createMigration } from '../../framework/data/migrations/files.ts';
import { LOCKS, withLock } from '../../framework/data/migrations/lock.ts';
import { Migrator } from '../../framework/data/migrations/migrator.ts';
import { tempFolder } from '../support/processes.ts';

const { env, dispose } = await testEnvironment();
const embedded = env.MONGO_URL ? undefined : await startEmbeddedDatabase({ dataDir: env.DATA_DIR as string });
const client = await mongoose.mongo.MongoClient.connect(embedded?.url ?? (env.MONGO_URL as string));
test.after.always(async () => {
  await client.close();
  await embedded?.close();
  await dispose();
});

const noting = (name: string) =>
  ['up', 'down'].map(
    (way) => `export const ${way} = (db) => db.collection('log').insertOne({ step: '${way} ${name}' });`,
  );

async function setUp(t: ExecutionContext, ...names: string[]) {
  const files = Object.fromEntries(names.map((name) => [`app/migrations/${name}.ts`, noting(name).join('\n')]));
  const root = await tempFolder(t, { ...files, 'package.json': '{"type":"module"}' });
  const db = client.db(`sparkgap_test_${new mongoose.Types.ObjectId()}`);
  t.teardown(() => db.dropDatabase().then(() => undefined));
  const migrator = new Migrator(db, root);
  const path = (name: string) => join(root, 'app/migrations', `${name}.ts`);
  const log = async () => (await db.collection('log').find().toArray()).map(({ step }) => step);
  const states = async () => (await migrator.status()).map(({ state }) => state);
  return { root, db, migrator, path, log, states };
}

test('migrations go up in order of number, and down in reverse', async (t) => {
  const { migrator, log, states } = await setUp(t, '10-c', '2-b', '0001-a', '_helper');
  await migrator.up(2);
  t.deepEqual(await states(), ['applied', 'applied', 'pending']);
  await migrator.up();
  t.deepEqual(await migrator.up(), []);
  t.deepEqual(await migrator.down(), ['10-c']);
  await t.throwsAsync(migrator.down(7), { message: 'No migration has the number 7.' });
  await migrator.down(0);
  t.deepEqual(await log(), ['up 0001-a', 'up 2-b', 'up 10-c', 'down 10-c', 'down 2-b', 'down 0001-a']);
});

test('nodes that start together run each once, and none goes on before all have run', async (t) => {
  const { db, root, log } = await setUp(t, '1-a', '2-b');
  const seen = await Promise.all([1, 2, 3].map(() => new Migrator(db, root).up().then(log)));
  for (const steps of seen) t.deepEqual(steps, ['up 1-a', 'up 2-b']);
});

test('a dead holder is waited for, and then replaced', async (t) => {
  const { db, root } = await setUp(t, '1-a');
  const lock = { _id: 'migrations', owner: 'gone', holder: 'process 1', renewed: new Date() };
  await db.command({ insert: LOCKS, documents: [lock] });
  t.deepEqual(await new Migrator(db, root, { lease: 300 }).up(), ['1-a']);
  t.true(Date.now() - lock.renewed.getTime() >= 300);
});

test('a holder whose lock was taken is told so, and leaves it to the new one', async (t) => {
  const { db } = await setUp(t);
  const work = withLock(db, 'test', {}, async (confirm) => {
    await db.collection(LOCKS).updateOne({}, { $set: { owner: 'another' } });
    await confirm();
  });
  await t.throwsAsync(work, { message: /Another process took the test lock/ });
  t.is(await db.collection(LOCKS).countDocuments(), 1);
});

test('a failed migration is named and not recorded, and frees the lock', async (t) => {
  const { db, migrator, path, states } = await setUp(t, '1-a', '3-c');
  await writeFile(path('2-b'), "export const up = () => {\n  throw new Error('no luck');\n};");
  await t.throwsAsync(migrator.up(), { message: /2-b failed, and it is not recorded as applied: no luck \(line 2\)/ });
  t.deepEqual(await states(), ['applied', 'pending', 'pending']);
  t.is(await db.collection(LOCKS).countDocuments(), 0);
});

test("a failure's line is found even if its message names the file", async (t) => {
  const { migrator, path } = await setUp(t);
  await mkdir(dirname(path('1-a')), { recursive: true });
  await writeFile(path('1-a'), "export const up = () => {\n  throw new Error('app/migrations/1-a is unlucky');\n};");
  await t.throwsAsync(migrator.up(), { message: /unlucky \(line 2\)/ });
});

test('files that disagree with each other or with the records are refused', async (t) => {
  const { migrator, path, log } = await setUp(t, '1-a', '3-c');
  await migrator.up();
  const faults = {
    '03-d': /03-d and 3-c .* same number/,
    '2-b': /2-b is out of order: 3-c/,
    tags: /begin with a number/,
  };
  for (const [name, message] of Object.entries(faults)) {
    await writeFile(path(name), '');
    await t.throwsAsync(migrator.up(), { message });
    await rm(path(name));
  }
  await rm(path('3-c'));
  await t.throwsAsync(migrator.up(), { message: /3-c has been applied, but is not in/ });
  await t.throwsAsync(migrator.down(), { message: /3-c has been applied, but is not in/ });
  await t.throwsAsync(migrator.forget(1), { message: /whose file is missing/ });
  await migrator.forget(3);
  t.deepEqual(await migrator.up(), []);
  t.deepEqual(await log(), ['up 1-a', 'up 3-c']);
});

test('nothing is reverted unless every migration asked for has a down', async (t) => {
  const { migrator, path, states } = await setUp(t, '2-b');
  await writeFile(path('1-a'), 'export const up = () => {};');
  await migrator.up();
  await t.throwsAsync(migrator.down(0), { message: /1-a\.ts has no "down"/ });
  t.deepEqual(await states(), ['applied', 'applied']);
});

test('a new file has the next number, and waits while it is a draft', async (t) => {
  const { root, migrator, path } = await setUp(t, '9-a');
  t.is(createMigration(root, '../addTags now'), 'app/migrations/0010-add-tags-now.ts');
  t.deepEqual(await migrator.up(), ['9-a']);
  const ready = (await readFile(path('0010-add-tags-now'), 'utf8')).replace('export const draft = true;', '');
  await rm(path('0010-add-tags-now'));
  await writeFile(path('0010-ready'), ready);
  t.deepEqual(await migrator.up(), ['0010-ready']);
});
