import test from 'ava';
import fc from 'fast-check';
import mongoose, { model, Schema, Types } from 'mongoose';
import { startApp } from 'sparkgap/testing';
import { fuzzOptions } from '../../support/fuzz.ts';
import { eventually, roaming } from '../../support/network.ts';
import { stormSize } from '../../support/storm.ts';

const definition = {
  team: String,
  text: String,
  tags: [String],
  points: Number,
  open: Boolean,
  due: Date,
  place: { city: String },
  items: [new Schema({ kind: String, count: Number }, { _id: false })],
  extra: Schema.Types.Mixed,
  parent: { type: Schema.Types.ObjectId, ref: 'Card' },
};
const Card = model('Card', new Schema(definition));
/** Its collection ignores letter case, which its schema does not know. */
const Folded = model('Folded', new Schema(definition, { autoCreate: false, autoIndex: false }));
const MODELS = { Card, Folded };

const READS = {
  find: (Model, filter) => Model.find(filter).sort('_id'),
  lean: (Model, filter) => Model.find(filter).sort('_id').lean(),
  top: (Model, filter) => Model.find(filter).sort('-points _id').limit(2),
  second: (Model, filter) => Model.find(filter).sort('_id').skip(1).limit(1),
  withoutIds: (Model, filter) => Model.find(filter).sort('_id').select('text points -_id'),
  first: (Model, filter) => Model.findOne(filter).sort('_id'),
  exists: async (Model, filter) => Boolean(await Model.exists(filter)),
  count: (Model, filter) => Model.countDocuments(filter),
  estimate: (Model) => Model.estimatedDocumentCount(),
  distinct: async (Model, filter) => (await Model.distinct('points', filter)).sort(),
  collated: (Model, filter) => Model.find(filter).collation({ locale: 'en', strength: 2 }).sort('_id'),
  populated: (Model, filter) => Model.find(filter).sort('_id').populate('parent'),
  cached: (Model, filter) => Model.find(filter).sort('_id').cache(60),
  async cursor(Model, filter) {
    const found = [];
    for await (const record of Model.find(filter).sort('_id').cursor()) found.push(record);
    return found;
  },
  sum: (Model, filter) =>
    Model.aggregate([{ $match: cast(Model, filter) }, { $group: { _id: 1, sum: { $sum: '$points' } } }]),
  joined: (Model, filter) =>
    Model.aggregate([{ $match: cast(Model, filter) }, { $sort: { _id: 1 } }]).lookup({
      from: 'cards',
      localField: 'parent',
      foreignField: '_id',
      as: 'parent',
    }),
};
const cast = (Model, filter) => Model.find().cast(Model, structuredClone(filter));

const viaDocument = (edit) => async (Model, filter, value) => {
  const record = await Model.findOne(filter);
  return record && edit(record, value, Model);
};
const direct =
  (name) =>
  (Model, ...values) =>
    Model[name](...values);
const WRITES = {
  ...Object.fromEntries(
    'create insertMany updateOne updateMany replaceOne deleteOne deleteMany bulkWrite findOneAndUpdate findOneAndReplace findOneAndDelete'
      .split(' ')
      .map((name) => [name, direct(name)]),
  ),
  save: viaDocument((record, fields) => record.set(fields).save()),
  bulkSave: viaDocument((record, fields, Model) => Model.bulkSave([record.set(fields)])),
  overwrite: viaDocument((record, fields) => record.overwrite(fields).save()),
  remove: viaDocument((record) => record.deleteOne()),
  pipeline: (Model, filter, stage) => Model.updateMany(filter, [stage], { updatePipeline: true }),
  positional: (Model, kind, other) => Model.updateMany({ 'items.kind': kind }, { 'items.$.kind': other }),
  filtered: (Model, kind, other) =>
    Model.updateMany(
      { items: { $exists: true } },
      { 'items.$[it].kind': other },
      { arrayFilters: [{ 'it.kind': kind }] },
    ),
  bulkOp(Model, filter, update) {
    const bulk = Model.collection.initializeOrderedBulkOp();
    bulk.find(cast(Model, filter)).update(update);
    return bulk.execute();
  },
  merge: (Model, filter, into) => Model.aggregate([{ $match: cast(Model, filter) }, { $merge: into }]),
};

const app = await startApp({
  settings: { limits: { messagesPerSecond: 1e6 } },
  routes: (_app, crossroads) =>
    crossroads.addRoute('/ask', (_spark, { data: [name, how, filter] }) => READS[how](MODELS[name], filter), {
      read: true,
    }),
});
await mongoose.connection.createCollection('foldeds', { collation: { locale: 'en', strength: 2 } });
test.after.always(() => app.close());

const word = fc.constantFrom('a', 'A', 'b', 'c');
const words = fc.uniqueArray(word, { minLength: 1, maxLength: 2 });
const points = fc.nat(2);
const _id = fc.nat(5).map((n) => String(new Types.ObjectId(String(n).repeat(24))));
const due = fc.constantFrom('2030-01-01', '2031-01-01');
const one = (...shapes) => fc.oneof(...shapes.map((shape) => fc.record(shape, { noNullPrototype: true })));
const VALUES = {
  team: word,
  text: word,
  tags: words,
  points,
  open: fc.boolean(),
  due,
  place: one({ city: word }),
  items: fc.array(one({ kind: word, count: points }), { maxLength: 2 }),
  extra: fc.oneof(word, words, fc.constantFrom({ x: 1, y: 2 }, { y: 2, x: 1 }, { w: 0, x: 1, y: 2 })),
  parent: _id,
};
const fields = fc.record(VALUES, { requiredKeys: [], noNullPrototype: true });
const condition = one(
  ...['team', 'team', 'text', 'tags', 'place.city', 'items.kind', 'tags.0', 'extra'].map((path) => ({ [path]: word })),
  ...[{ _id }, { _id }, { parent: _id }, { points }, { open: fc.boolean() }, { due }, { team: word, points }],
  { team: one({ $in: words }, { $ne: word }, { $eq: word }, { $exists: fc.boolean() }) },
  { _id: one({ $in: fc.array(_id, { maxLength: 3 }) }) },
  { team: fc.constant(null) },
  { points: one({ $gte: points }) },
  { tags: one({ $all: words }) },
  { items: one({ $elemMatch: one({ kind: word }) }) },
);
const filter = fc.oneof(
  { weight: 8, arbitrary: condition },
  one({}, { $and: fc.tuple(condition, condition) }, { $or: fc.tuple(condition, condition) }),
);
const plainUpdate = one(
  {
    $set: one({ team: word }, { text: word }, { 'place.city': word }, { place: VALUES.place }, { extra: VALUES.extra }),
  },
  { $push: one({ tags: word }) },
  { $addToSet: one({ tags: word }) },
  { $pull: one({ tags: word }) },
  { $pop: one({ tags: fc.constant(-1) }) },
  { $inc: one({ points: fc.constantFrom(1, -1) }) },
  { $mul: one({ points }) },
  { $min: one({ team: word }) },
  { $max: one({ points }) },
  { $unset: one({ team: fc.constant(1) }, { place: fc.constant(1) }) },
  { $rename: fc.constantFrom({ text: 'team' }, { team: 'text' }) },
);
const update = fc.oneof(
  { weight: 3, arbitrary: plainUpdate },
  one({ $set: fields }, { $setOnInsert: one({ team: word }, { text: word, points }) }),
);
const options = fc.record(
  {
    upsert: fc.constant(true),
    collation: fc.constant({ locale: 'en', strength: 2 }),
    returnDocument: fc.constant('after'),
  },
  { requiredKeys: [], noNullPrototype: true },
);
const upsert = fc.boolean();
const document = fc.tuple(_id, fields).map(([id, rest]) => ({ _id: id, ...rest }));
const operation = one(
  { insertOne: one({ document }) },
  { updateOne: one({ filter, update: plainUpdate, upsert }) },
  { updateMany: one({ filter, update: plainUpdate, upsert }) },
  { replaceOne: one({ filter, replacement: fields, upsert }) },
  { deleteOne: one({ filter }) },
);
const modelName = fc.constantFrom('Card', 'Card', 'Folded');
const call = (weight, names, ...values) => ({
  weight,
  arbitrary: fc.tuple(fc.constantFrom(...names), modelName, ...values),
});
const write = fc.oneof(
  call(5, ['create'], document),
  call(2, ['insertMany'], fc.array(document, { minLength: 1, maxLength: 3 })),
  call(8, ['updateOne', 'updateMany', 'findOneAndUpdate'], filter, update, options),
  call(2, ['replaceOne', 'findOneAndReplace'], filter, fields, options),
  call(4, ['deleteOne', 'deleteMany', 'findOneAndDelete', 'remove'], filter),
  call(3, ['save', 'bulkSave', 'overwrite'], filter, fields),
  call(2, ['bulkWrite'], fc.array(operation, { minLength: 1, maxLength: 3 })),
  call(1, ['pipeline'], filter, fc.constantFrom({ $set: { team: '$text' } }, { $unset: 'tags' })),
  call(1, ['positional', 'filtered'], word, word),
  call(1, ['bulkOp'], filter, plainUpdate),
  call(1, ['merge'], filter, fc.constantFrom('cards', 'foldeds')),
  call(1, ['disconnect']),
);
const question = fc.tuple(modelName, fc.constantFrom(...Object.keys(READS)), filter);

test("after any writes and disconnects, every watch's JSON equals a fresh request's", async (t) => {
  const { seed, numRuns } = fuzzOptions(t, 6);
  const reader = app.connect();
  const succeeded = new Set();
  const unasked = new Set(Object.keys(READS));
  for (let round = 0; round < numRuns; round++) {
    const sample = (arbitrary, count) => fc.sample(fc.noBias(arbitrary), { seed: seed + round, numRuns: count });
    const client = await roaming(t, app);
    const questions = sample(question, stormSize(12, 40));
    for (const [, how] of questions) unasked.delete(how);
    const seen = [];
    for (const [index, data] of questions.entries()) {
      client.watch('/ask', data, (value) => Object.assign(seen, { [index]: JSON.stringify(value) }));
    }
    const act = async ([how, name, ...values]) => {
      if (how === 'disconnect') return client.line.cut();
      // Some of these are refused, as for a duplicate id, and may have done a part of their work by then.
      await WRITES[how](MODELS[name], ...structuredClone(values)).then(
        () => succeeded.add(how),
        () => {},
      );
    };
    // Checking after every few writes matters: a later write to the same records would hide one that was missed.
    for (const step of sample(fc.array(write, { minLength: 1, maxLength: 2 }), 30)) {
      await Promise.all(step.map(act));
      const fresh = await Promise.all(questions.map((data) => reader.request('/ask', data).then(JSON.stringify)));
      const wrong = () => fresh.findIndex((json, index) => json !== seen[index]);
      await eventually(() => wrong() < 0).catch(() => {});
      t.is(seen[wrong()], fresh[wrong()], `${JSON.stringify(questions[wrong()])} after ${JSON.stringify(step)}`);
      if (wrong() >= 0) return;
    }
    client.end();
    await Promise.all([Card.deleteMany(), Folded.deleteMany()]);
  }
  t.deepEqual(
    Object.keys(WRITES).filter((how) => !succeeded.has(how)),
    [],
  );
  t.deepEqual([...unasked], []);
});
