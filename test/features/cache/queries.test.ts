import { join } from 'node:path';
import test from 'ava';
import mongoose from 'mongoose';
import { startApp, watching } from 'sparkgap/testing';
import { ManualClock } from '../../support/clock.ts';
import { gate } from '../../support/serve.ts';

const { ObjectId, Decimal128, Mixed } = mongoose.Schema.Types;
const writerSchema = new mongoose.Schema({
  name: String,
  secret: { type: String, select: false },
  mentor: { type: ObjectId, ref: 'Writer' },
});
writerSchema.virtual('posts', {
  ref: 'Post',
  localField: '_id',
  foreignField: 'writer',
  options: { sort: { title: -1 } },
});
const Writer = mongoose.model('Writer', writerSchema);
const Post = mongoose.model(
  'Post',
  new mongoose.Schema({
    title: String,
    at: Date,
    bytes: Buffer,
    price: Decimal128,
    more: Mixed,
    writer: { type: ObjectId, ref: 'Writer' },
  }),
);

const clock = new ManualClock();
const app = await startApp({
  root: join(import.meta.dirname, 'no-app'),
  settings: { logLevel: 'silent' },
  clock,
  routes: (_express, crossroads) =>
    crossroads.addRoute(
      '/post/{id}',
      (_spark, { params }) => Post.findById(params.id).populate('writer', '+secret').lean().cache(60),
      { read: true },
    ),
});

let reads = 0;
mongoose.connection.on('operation-start', ({ method }) => {
  if (/^(find|findOne|countDocuments|estimatedDocumentCount|distinct)$/.test(method)) reads++;
});
async function counted(query) {
  const before = reads;
  return { value: await query, reads: reads - before };
}

const mentor = await Writer.create({ name: 'mentor', secret: 'hush' });
const writer = await Writer.create({ name: 'author', secret: 'hush', mentor });
const more = { long: mongoose.mongo.Long.fromString('9007199254740993'), half: 0.5, none: null };
const [post] = await Post.create(
  ['a', 'b'].map((title) => ({ title, at: new Date(5), bytes: Buffer.from('ab'), price: '1.10', more, writer })),
);

test.after.always(() => app.close());

test.serial('a hit asks nothing of the database, and equals the uncached result', async (t) => {
  const nested = Object.freeze({ path: 'writer', populate: Object.freeze({ path: 'mentor', select: '+secret' }) });
  const queries = [
    () => Post.find().sort('title'),
    () => Post.find().sort('-title'),
    () => Post.find().sort('title').lean(),
    () => Post.find().sort('title').skip(1).select('title'),
    () => Post.find({ title: /A/ }),
    () => Post.find({ title: /A/i }).populate(nested),
    () => Post.findOne({ title: 'b' }).populate(nested).lean(),
    () => Post.findOne({ title: 'none' }),
    () => Writer.findById(writer.id),
    () => Writer.findById(writer.id).select('+secret').populate('posts'),
    () => Post.countDocuments({ title: 'a' }),
    () => Post.estimatedDocumentCount(),
    () => Post.distinct('title'),
    () => Post.distinct('at'),
    () => Post.exists({ title: 'a' }),
  ];
  const shape = (value) =>
    Array.isArray(value)
      ? value.map(shape)
      : value instanceof mongoose.Document
        ? [value.constructor.modelName, value.isNew, value.toObject({ virtuals: true })]
        : value;
  for (const query of queries) {
    const expected = shape(await query());
    t.deepEqual(shape(await query().cache(60)), expected, `${query}`);
    const hit = await counted(query().cache(60).clone());
    t.deepEqual([shape(hit.value), hit.reads], [expected, 0], `${query}`);
  }
  (await Post.findById(post.id).lean().cache(60)).title = 'spoiled';
  (await Post.findById(post.id).lean().cache(60)).bytes.buffer.fill(0);
  t.deepEqual(await Post.findById(post.id).lean().cache(60), await Post.findById(post.id).lean());
  t.is((await counted(Post.findById(post.id).populate(nested))).reads, 3);
  t.throws(() => Post.find().cache('60'), { message: /number of seconds/ });
  t.throws(() => Post.deleteMany().cache(60), { message: /for reads, not deleteMany/ });
});

test.serial('a write, invalidate() or time ends a result, and concurrent misses read once', async (t) => {
  const read = (seconds = 60) => counted(Post.findById(post.id).populate('writer').cache(seconds));
  const { value: hit } = await read().then(() => read());
  await hit.writer.set('name', 'renamed').save();
  t.like(await read(), { reads: 1, value: { writer: { name: 'renamed' } } });
  app.invalidate(Post);
  t.like(await counted(Promise.all([read(), read(), read()])), { reads: 1 });
  clock.advance(59_999);
  t.like(await read(), { reads: 0 });
  clock.advance(1);
  t.like(await read(), { reads: 2 });
  t.like(await read(0), { reads: 2 });
  const session = await mongoose.startSession();
  t.like(await counted(Post.findById(post.id).session(session).cache(60)), { reads: 1 });
  await session.endSession();
});

test.serial('a read that a write overtakes is neither kept nor shared', async (t) => {
  const native = Post.collection.collection;
  const [hasRead, release] = [gate(), gate()];
  native.findOne = async (...values) => {
    delete native.findOne;
    const found = await native.findOne(...values);
    hasRead.open();
    await release;
    return found;
  };
  const title = async () => (await Post.findById(post.id).select('title').cache(60)).title;
  const slow = title();
  await hasRead;
  await Post.updateOne({ _id: post.id }, { title: 'later' });
  t.is(await title(), 'later');
  release.open();
  t.is(await slow, 'a');
  t.is(await title(), 'later');
});

test.serial('a watch that began on a hit follows writes, and shows no hidden field', async (t) => {
  const client = app.connect();
  await client.request(`/post/${post.id}`);
  const watch = watching(client, `/post/${post.id}`);
  const first = await counted(watch.next());
  t.like(first, { reads: 0, value: { writer: { name: 'renamed', secret: undefined } } });
  const change = async (write) => {
    await write;
    const ticking = setInterval(() => clock.advance(50), 5);
    return watch.next().finally(() => clearInterval(ticking));
  };
  t.like(await change(Writer.updateOne({ _id: writer.id }, { name: 'again' })), { writer: { name: 'again' } });
  t.like(await change(Post.updateOne({ _id: post.id }, { title: 'last' })), { title: 'last' });
});
