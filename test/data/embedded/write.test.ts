import test from 'ava';
import mongoose from 'mongoose';
import { stormSize } from '../../support/storm.ts';
import { BSON, connect, exact, onChosenPath, sharedDatabase } from './support.ts';

const { Decimal128, Double, Long } = BSON;
const { collection, url } = await sharedDatabase();
const long = (value) => Long.fromString(String(value));
const decimal = (text) => Decimal128.fromString(text);

// Title, document, update, then the resulting document or the error code, then options.
const UPDATES = [
  [
    '$set makes parents and pads arrays',
    { l: [1] },
    { $set: { 'z.y': 1, 'l.2': 3, b: 1 } },
    { l: [1, null, 3], b: 1, z: { y: 1 } },
  ],
  ['$set cannot go through a scalar', { a: 1 }, { $set: { 'a.b': 1 } }, 28],
  ['$set cannot go through null', { a: null }, { $set: { 'a.b': 1 } }, 28],
  ['$set may repeat the _id', {}, { $set: { _id: 1, a: 1 } }, { a: 1 }],
  ['$set cannot change the _id', {}, { $set: { _id: 2 } }, 66],
  ['$unset leaves null in an array', { a: 1, l: [1, 2] }, { $unset: { a: 1, 'l.0': 1, 'x.y': 1 } }, { l: [null, 2] }],
  [
    '$inc keeps or widens the type',
    { a: long(1), b: 2 ** 31 - 1, c: 0.5, d: decimal('0.10') },
    { $inc: { a: 1, b: 1, c: 0.5, d: decimal('0.2'), e: 1 } },
    { a: long(2), b: long(2 ** 31), c: new Double(1), d: decimal('0.30'), e: 1 },
  ],
  ['$inc rejects a string', { a: 'x' }, { $inc: { a: 1 } }, 14],
  ['$inc rejects null', { a: null }, { $inc: { a: 1 } }, 14],
  ['$inc rejects an overflow', { a: Long.MAX_VALUE }, { $inc: { a: 1 } }, 2],
  [
    '$mul, $min, $max and $bit',
    { a: 3, b: 3, c: 3, d: 6 },
    { $mul: { a: 2, e: 2 }, $min: { b: null }, $max: { c: 1 }, $bit: { d: { and: 3 } } },
    { a: 6, b: null, c: 3, d: 2, e: 0 },
  ],
  ['$rename moves a field', { a: { b: 1 } }, { $rename: { 'a.b': 'c', x: 'y' } }, { a: {}, c: 1 }],
  ['$push rejects a non-array', { a: 1 }, { $push: { a: 1 } }, 2],
  [
    '$push sorts and slices a new field',
    {},
    { $push: { a: { $each: [1, 3, 2], $sort: -1, $slice: 2 } } },
    { a: [3, 2] },
  ],
  ['a plain $push rejects null', { a: null }, { $push: { a: 1 } }, 2],
  ['$push takes a position', { a: [1, 2] }, { $push: { a: { $each: [9], $position: -1 } } }, { a: [1, 9, 2] }],
  [
    '$addToSet keeps old repeats and adds none',
    { a: [1, 1] },
    { $addToSet: { a: 2, b: { $each: [1, 1] } } },
    { a: [1, 1, 2], b: [1] },
  ],
  [
    '$pull, $pullAll and $pop',
    { a: [1, 5], b: [{ x: 1, y: 1 }, { x: 2 }], c: [1, 2, 1], d: [1, 2] },
    { $pull: { a: { $gt: 2 }, b: { x: 1 } }, $pullAll: { c: [1] }, $pop: { d: -1 } },
    { a: [1], b: [{ x: 2 }], c: [2], d: [2] },
  ],
  ['two operators cannot share a path', {}, { $set: { a: 1 }, $inc: { 'a.b': 1 } }, 40],
  [
    '$ finds its element under $and',
    { a: [{ n: 1 }, { n: 2 }] },
    { $set: { 'a.$.n': 9 } },
    { a: [{ n: 1 }, { n: 9 }] },
    { filter: { $and: [{ 'a.n': 2 }] } },
  ],
  ['$ needs a condition on its array', { a: [1] }, { $set: { 'a.$': 9 } }, 2],
  [
    'array filters take $or',
    { a: [[1, 2], [3]] },
    { $inc: { 'a.$[].$[n]': 10 } },
    { a: [[11, 2], [13]] },
    { arrayFilters: [{ $or: [{ n: 1 }, { n: 3 }] }] },
  ],
  ['a pipeline computes fields', { a: 2 }, [{ $set: { b: { $multiply: ['$a', 2] } } }, { $unset: 'a' }], { b: 4 }],
  ['a pipeline cannot change the _id', {}, [{ $set: { _id: 2 } }], 66],
  ['__proto__ is an ordinary name', {}, { $set: { '__proto__.a': 1 } }, JSON.parse('{"__proto__":{"a":1}}')],
];

for (const [title, before, update, after, { filter = {}, ...options } = {}] of UPDATES) {
  test(`update: ${title}`, async (t) => {
    const things = await collection([{ _id: 1, ...before }]);
    const updating = things.updateOne(filter, update, options);
    await (typeof after === 'number' ? t.throwsAsync(updating, { code: after }) : updating);
    t.is(
      exact(await things.findOne({}, { promoteValues: false })),
      exact({ _id: 1, ...(typeof after === 'number' ? before : after) }),
    );
  });
}

test('an upsert starts from the equalities of its filter, and applies $setOnInsert once', async (t) => {
  const things = await collection();
  const upsert = (n) => things.updateOne({ 'a.b': 1, c: { $ne: 1 } }, { $setOnInsert: { n } }, { upsert: true });
  const { upsertedId } = await upsert(1);
  t.like(await upsert(2), { matchedCount: 1, modifiedCount: 0, upsertedId: null });
  await things.replaceOne({ _id: 7, ignored: 1 }, { x: 1 }, { upsert: true });
  await things.replaceOne({ _id: 7 }, { y: 1 });
  t.deepEqual(await things.find().toArray(), [
    { _id: upsertedId, a: { b: 1 }, n: 1 },
    { _id: 7, y: 1 },
  ]);
});

test('findAndModify picks by sort, and returns the old or the new document', async (t) => {
  const things = await collection([
    { _id: 1, n: 1 },
    { _id: 2, n: 2 },
  ]);
  t.deepEqual(await things.findOneAndUpdate({}, { $inc: { n: 1 } }, { sort: { n: -1 } }), { _id: 2, n: 2 });
  t.deepEqual(await things.findOneAndReplace({ _id: 3 }, { n: 0 }, { upsert: true, returnDocument: 'after' }), {
    _id: 3,
    n: 0,
  });
  t.deepEqual(await things.findOneAndDelete({ n: 3 }, { projection: { n: 0 } }), { _id: 2 });
  t.is(await things.findOneAndDelete({ n: 3 }), null);
});

test('an ordered bulk write stops at an error, and an unordered one goes on', async (t) => {
  for (const [ordered, kept] of [
    [true, [1]],
    [false, [1, 2]],
  ]) {
    const things = await collection();
    const error = await t.throwsAsync(things.insertMany([{ _id: 1 }, { _id: 1 }, { _id: 2 }], { ordered }), {
      code: 11000,
    });
    t.deepEqual(
      error.writeErrors.map(({ index }) => index),
      [1],
    );
    t.deepEqual(await things.distinct('_id'), kept);
  }
});

test('a statement that fails half way changes neither documents nor indexes', async (t) => {
  const documents = [
    { _id: 1, n: 1 },
    { _id: 2, n: 'x' },
  ];
  const things = await collection(documents);
  await things.createIndex({ n: 1 });
  await t.throwsAsync(things.updateMany({}, { $inc: { n: 1 } }), { code: 14 });
  t.deepEqual(await things.find().sort({ n: 1 }).toArray(), documents);
  t.is(await things.countDocuments({ n: 1 }), 1);
});

test('an unacknowledged write is applied before the next command on its connection', async (t) => {
  const things = (await connect(t, url, { maxPoolSize: 1 })).collection('unacknowledged');
  await things.insertOne({ _id: 1 }, { writeConcern: { w: 0 } });
  t.deepEqual(await things.findOne(), { _id: 1 });
});

const INCREMENTS = stormSize(1000, 10_000);

test(`${INCREMENTS} $inc from 20 clients all count`, async (t) => {
  const counters = await collection([{ _id: 1, n: 0 }]);
  const client = async () => {
    const own = (await connect(t, url)).collection(counters.collectionName);
    for (let i = 0; i < INCREMENTS / 20; i++) await own.updateOne({ _id: 1 }, { $inc: { n: 1 } });
  };
  await Promise.all(Array.from({ length: 20 }, client));
  t.deepEqual(await counters.findOne(), { _id: 1, n: INCREMENTS });
});

test('Mongoose models validate, save, populate, version and sync their indexes', async (t) => {
  const connection = await mongoose.createConnection(url).asPromise();
  onChosenPath(connection.getClient(), url);
  t.teardown(() => connection.close());
  const User = connection.model('User', new mongoose.Schema({ name: { type: String, unique: true } }));
  const fields = { user: { type: 'ObjectId', ref: 'User' }, comments: [{ text: String }] };
  const Post = connection.model('Post', new mongoose.Schema(fields, { timestamps: true }));
  await Promise.all([User.init(), Post.init()]);
  const author = await User.create({ name: 'author' });
  t.like(await t.throwsAsync(User.create({ name: 'author' })), {
    code: 11000,
    keyValue: { name: 'author' },
    keyPattern: { name: 1 },
  });

  const post = await Post.create({ user: author, comments: [{ text: 'a' }, { text: 'b' }] });
  const stale = await Post.findById(post.id);
  post.comments.pull(post.comments[0]._id);
  await post.save();
  stale.comments[1].text = 'late';
  await t.throwsAsync(stale.save(), { name: 'VersionError' });
  t.like(await Post.findOne().populate('user', 'name').lean(), { user: { name: 'author' }, comments: [{ text: 'b' }] });

  await User.collection.createIndex({ extra: 1 });
  t.deepEqual(await User.syncIndexes(), ['extra_1']);
});
