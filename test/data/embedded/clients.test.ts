import test from 'ava';
import mongoose from 'mongoose';
import { onChosenPath, sharedDatabase } from './support.ts';

const { collection, url } = await sharedDatabase();

async function open(t) {
  const connection = await mongoose.createConnection(url).asPromise();
  t.teardown(() => connection.close());
  onChosenPath(connection.getClient(), url);
  return connection;
}

test('Mongoose creates a collated collection, and finds its indexes in step', async (t) => {
  const collation = { locale: 'en', strength: 2 };
  const schema = new mongoose.Schema({ email: { type: String, unique: true }, at: Date }, { collation });
  schema.index({ at: 1 }, { expires: '1h', partialFilterExpression: { email: { $type: 'string' } } });
  const User = (await open(t)).model('Reader', schema);
  await User.init();
  await User.createCollection();
  // Mongoose leaves the schema's collation out when it works out `toCreate`, so only `toDrop` tells.
  t.deepEqual((await User.diffIndexes()).toDrop, []);
  t.deepEqual(await User.syncIndexes(), []);
  await User.create({ email: 'Reader@example.com' });
  await t.throwsAsync(User.create({ email: 'reader@example.com' }), { code: 11000 });
  t.truthy(await User.exists({ email: 'READER@example.com' }));
  await User.collection.createIndex({ old: 1 });
  await User.syncIndexes({ hideIndexes: true });
  t.like((await User.listIndexes()).at(-1), { name: 'old_1', hidden: true });
  t.deepEqual(await User.syncIndexes(), ['old_1']);
});

test('Mongoose saves in bulk, populates with a limit, streams, counts and explains', async (t) => {
  const connection = await open(t);
  const Note = connection.model('Note', new mongoose.Schema({ _id: Number, links: [{ type: Number, ref: 'Note' }] }));
  const notes = [1, 2, 3].map((_id) => new Note({ _id, links: [1, 2] }));
  await Note.bulkSave(notes);
  notes[0].links.pull(1);
  t.like(await Note.bulkSave(notes), { modifiedCount: 1 });
  const populated = await Note.find().sort('_id').populate({ path: 'links', perDocumentLimit: 1 }).lean();
  t.deepEqual(
    populated.map(({ links }) => links.map(({ _id }) => _id)),
    [[2], [1], [1]],
  );
  const seen = [];
  await Note.find()
    .sort('-_id')
    .cursor({ batchSize: 2 })
    .eachAsync(({ _id }) => seen.push(_id));
  t.deepEqual(seen, [3, 2, 1]);
  t.is(await Note.estimatedDocumentCount(), 3);
  t.deepEqual(await Note.diffIndexes(), { toDrop: [], toCreate: [] });
  t.like([await Note.find({ _id: 2 }).explain()].flat()[0], { executionStats: { nReturned: 1 } });
  t.like(await connection.db.listCollections({ name: /^not/ }).toArray(), [{ name: 'notes' }]);
});

test('workers that lock jobs with one index and query each get different ones', async (t) => {
  const now = new Date();
  const jobs = await collection(
    Array.from({ length: 20 }, (_, _id) => ({ _id, name: 'mail', priority: 0, nextRunAt: new Date(_id) })),
  );
  await jobs.createIndex({ name: 1, nextRunAt: 1, priority: -1, lockedAt: 1, disabled: 1 });
  const due = {
    name: 'mail',
    disabled: { $ne: true },
    $or: [{ lockedAt: { $eq: null }, nextRunAt: { $lte: now } }, { lockedAt: { $lte: new Date(0) } }],
  };
  const lock = () =>
    jobs.findOneAndUpdate(
      due,
      { $set: { lockedAt: now } },
      { returnDocument: 'after', sort: { nextRunAt: 1, priority: -1 } },
    );
  const locked = (await Promise.all(Array.from({ length: 30 }, lock))).filter(Boolean);
  t.deepEqual(
    locked.map(({ _id }) => _id).sort((a, b) => a - b),
    [...Array(20).keys()],
  );
});
