import { join } from 'node:path';
import test from 'ava';
import mongoose from 'mongoose';
import { connect } from 'sparkgap/client';
import { testEnvironment, watching } from 'sparkgap/testing';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { copyApp, launch } from '../support/processes.ts';

// It imports the model, whose unique index cannot be built until the migration is over.
const MERGE = `import { Tag } from '../models/tag.model.ts';
export async function up(db) {
  await Tag.init();
  await db.collection('tags').insertMany([{ name: 'a' }, { name: 'a' }]);
  await Tag.deleteOne({ name: 'a' });
}`;
const TAG = `import { model, Schema } from 'mongoose';
export const Tag = model('Tag', new Schema({ name: { type: String, unique: true } }));`;
const SHOUT = `export const up = (db) => db.collection('articles').updateMany({}, { $set: { title: 'Migrated' } });`;

test('a node migrates as it starts, its watches see what the commands write, and a copy has it all', async (t) => {
  t.timeout(300_000);
  const app = await copyApp(t);
  const shared = await testEnvironment();
  t.teardown(shared.dispose);
  async function run(command: string, code = 0) {
    const { closed, output } = app.sparkgap(command, shared.env);
    t.is(await closed, code, output.stderr);
    return output.stdout + output.stderr;
  }
  await app.save('app/models/tag.model.ts', TAG);
  await app.save('app/migrations/0100-merge-tags.ts', MERGE);
  // Not the dev command, which would apply the next migration itself on the save.
  await app.save(
    'node.ts',
    "import { startServer } from 'sparkgap';\nconsole.log('is running at', (await startServer()).url);",
  );
  const node = launch(t, ['--import=tsx', 'node.ts'], app.root, { ...shared.env, NODE_ENV: 'development' });
  await node.prints(/Applied 0100-merge-tags/);
  const client = connect(await node.url());
  t.teardown(() => client.end());
  const list = watching(client, '/article/list', {});
  t.deepEqual(await list.next(), []);

  t.regex(await run('db seed'), /Sign in as "author" with the password \S{16}\n/);
  const [{ user }] = (await list.until((articles) => articles.length === 2)) as [{ user: { _id: string } }];
  await app.save('articles.json', JSON.stringify([{ title: 'Imported', user: { $oid: user._id } }]));
  t.regex(await run('db import articles.json'), /Imported 1 document\n/);
  await list.until((articles) => articles.length === 3);
  await app.save('app/migrations/0101-retitle.ts', SHOUT);
  t.is(await run('db migrate'), 'Applied 0101-retitle\n');
  await list.until((articles) => articles.every(({ title }) => title === 'Migrated'));

  const { env, dispose } = await testEnvironment();
  const embedded = env.MONGO_URL ? undefined : await startEmbeddedDatabase({ dataDir: join(app.root, 'to'), port: 0 });
  const url = embedded?.url ?? (env.MONGO_URL as string);
  const target = await mongoose.mongo.MongoClient.connect(url);
  t.teardown(async () => {
    await target.close();
    await embedded?.close();
    await dispose();
  });
  const printed = (await run(`db copy --to ${url}`)) + (await run(`db copy ${url}`, 1));
  t.regex(printed, /tags: 1 document, 1 index\n.*the counts match/s);
  t.notRegex(printed, /\/\/\S*@/);
  t.is(await target.db().collection('articles').countDocuments({ title: 'Migrated' }), 3);
});
