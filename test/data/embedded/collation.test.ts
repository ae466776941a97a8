import test from 'ava';
import fc from 'fast-check';
import { sharedDatabase } from './support.ts';

const { collection, db } = await sharedDatabase();
const collation = { locale: 'en', strength: 2 };
const holding = (values) => collection(values.map((a, _id) => ({ _id, a })));
const valuesOf = async (cursor) => (await cursor.toArray()).map(({ a }) => a);

test('strength decides whether case and accents count, at any depth, but never for patterns or names', async (t) => {
  const things = await holding(['cafe', 'CAFE', 'café', ['Cafe'], { b: 'CAFE' }, { B: 'cafe' }]);
  const find = (a, more) => valuesOf(things.find({ a }, { collation: { locale: 'en', ...more } }));
  t.deepEqual(await find('cafe', { strength: 1 }), ['cafe', 'CAFE', 'café', ['Cafe']]);
  t.deepEqual(await find('cafe', { strength: 1, caseLevel: true }), ['cafe', 'café']);
  t.deepEqual(await find({ $in: ['cafe'] }, { strength: 2 }), ['cafe', 'CAFE', ['Cafe']]);
  t.deepEqual(await find('cafe'), ['cafe']);
  t.deepEqual(await find('ca-fe', { alternate: 'shifted' }), ['cafe']);
  t.deepEqual(await find({ b: 'cafe' }, { strength: 2 }), [{ b: 'CAFE' }]);
  t.deepEqual(await find({ $gt: 'CAFE' }, { strength: 2 }), ['café']);
  t.deepEqual(await find(/^CAF/, { strength: 1 }), ['CAFE']);
});

test('a sort follows the collation, even beside an index of bytes', async (t) => {
  const things = await holding(['b', 'B', 'a10', 'a9', 'É', 'z', 1]);
  await things.createIndex({ a: 1 });
  const sorted = (more) => valuesOf(things.find({}, { sort: { a: 1 }, collation: { locale: 'en', ...more } }));
  t.deepEqual(await sorted(), [1, 'a10', 'a9', 'b', 'B', 'É', 'z']);
  t.deepEqual(await sorted({ numericOrdering: true, caseFirst: 'upper' }), [1, 'a9', 'a10', 'B', 'b', 'É', 'z']);
});

test('updates, distinct and aggregation compare with the collation', async (t) => {
  const things = await collection([{ _id: 1, a: ['X'], b: ['X', 'y'], c: 'B', d: ['p', 'Q'], e: ['B'], f: ['X'] }]);
  const update = {
    $addToSet: { a: 'x' },
    $pull: { b: 'x' },
    $min: { c: 'a' },
    $set: { 'd.$': 1, 'f.$[item]': 2 },
    $push: { e: { $each: ['a'], $sort: 1 } },
  };
  await things.updateOne({ d: 'q' }, update, { collation, arrayFilters: [{ item: 'x' }] });
  t.deepEqual(await things.findOne(), { _id: 1, a: ['X'], b: ['y'], c: 'a', d: ['p', 1], e: ['a', 'B'], f: [2] });

  const words = await holding(['B', 'a', 'b', '中', '文']);
  t.deepEqual(await words.distinct('a', {}, { collation }), ['a', 'B', '中', '文']);
  const pipeline = [
    { $group: { _id: '$a', n: { $sum: 1 } } },
    { $match: { $expr: { $eq: ['$_id', 'b'] } } },
    { $lookup: { from: words.collectionName, localField: '_id', foreignField: 'a', as: 'all' } },
    { $set: { all: '$all.a' } },
  ];
  t.deepEqual(await words.aggregate(pipeline, { collation }).toArray(), [{ _id: 'B', n: 2, all: ['B', 'b'] }]);
});

test('a unique index rejects what its collation calls equal, and nothing else', async (t) => {
  const things = await holding(['Author@example.com', 'resume', 'résumé', ['中', '文']]);
  await things.createIndex({ a: 1 }, { unique: true, collation });
  const error = await t.throwsAsync(things.insertOne({ a: 'AUTHOR@example.com' }), { code: 11000 });
  t.deepEqual(error.keyValue, { a: 'AUTHOR@example.com' });
  await t.throwsAsync(things.updateOne({ _id: 1 }, { $set: { a: 'RÉSUMÉ' } }), { code: 11000 });
  await t.throwsAsync(things.insertOne({ a: ['字', '文'] }), { code: 11000 });
  await things.updateOne({ _id: 1 }, { $set: { a: 'RESUME' } });
  await things.insertOne({ a: '字' });
  const { executionStats } = await things.find({ a: 'author@EXAMPLE.com' }, { collation }).explain();
  t.like(executionStats, { nReturned: 1, totalDocsExamined: 1 });
  t.is(await things.countDocuments({ a: 'resume' }), 0);
  await things.createIndex({ a: 1 }, { name: 'bytes' });
  t.like((await things.indexes())[1].collation, { ...collation, caseLevel: false, version: '57.1' });
});

test("a collection's collation is the default of its queries and indexes, _id included", async (t) => {
  const things = await db.createCollection('folded', { collation });
  await things.createIndexes([
    { key: { a: 1 } },
    { key: { n: 1 } },
    { key: { b: 1 }, collation: { locale: 'simple' } },
  ]);
  await things.insertOne({ _id: 'id', a: 'x', n: 1 });
  await t.throwsAsync(things.insertOne({ _id: 'ID' }), { code: 11000 });
  t.is(await things.countDocuments({ _id: 'Id', a: 'X' }), 1);
  t.is(await things.countDocuments({ a: 'X' }, { collation: { locale: 'simple' } }), 0);
  t.deepEqual(
    (await things.indexes()).map((index) => index.collation?.strength),
    [2, 2, 2, undefined],
  );
  t.is((await things.find().sort({ n: -1 }).explain()).queryPlanner.winningPlan.stage, 'FETCH');
  t.like(await things.options(), { collation });
  await db.createCollection('folded', await things.options());
  await t.throwsAsync(db.createCollection('folded'), { code: 48 });
});

test('a collation that is not honoured exactly is refused by name', async (t) => {
  const things = await collection();
  for (const option of [
    { strength: 4 },
    { locale: 'xx' },
    { maxVariable: 'space' },
    { caseLevel: true },
    { frob: 1 },
  ]) {
    const message = new RegExp(`${Object.keys(option)}.*MONGO_URL`);
    await t.throwsAsync(things.findOne({}, { collation: { ...collation, ...option } }), { message });
  }
  await t.throwsAsync(things.findOne({}, { collation: { strength: 2 } }), { code: 40414 });
});

test('answers are the same with and without an index, whichever collation each has', async (t) => {
  const letters = ['a', 'A', 'á', 'a\u0301', 'ß', 'ss', 'ñ', 'n', '-', '0', '1', '中', 'Я', 'я', '\0'];
  const text = fc.string({ unit: fc.constantFrom(...letters), maxLength: 2 });
  const value = fc.oneof(text, text, text, fc.nat(2), fc.record({ b: text }, { noNullPrototype: true }));
  const kinds = fc.constantFrom(
    { locale: 'simple' },
    collation,
    { locale: 'es', strength: 1 },
    { locale: 'en', strength: 1, numericOrdering: true, alternate: 'shifted' },
  );
  const query = fc.tuple(fc.constantFrom('$eq', '$eq', '$gte', '$lt'), value, fc.option(kinds, { freq: 2 }));
  const many = (item, length) => fc.array(item, { minLength: length, maxLength: length });
  let found = 0;
  const property = fc.asyncProperty(many(value, 60), kinds, many(query, 12), async (values, kind, queries) => {
    const both = await Promise.all([holding(values), holding(values)]);
    await both[1].createIndex({ a: 1 }, { collation: kind });
    for (const [operator, operand, other] of queries) {
      const options = { collation: other ?? kind, sort: { a: 1 } };
      const [plain, indexed] = await Promise.all(
        both.map((things) => things.find({ a: { [operator]: operand } }, options).toArray()),
      );
      t.deepEqual(indexed, plain);
      if (plain.length > 0) found++;
    }
  });
  await fc.assert(property, { seed: 3, numRuns: 20, endOnFailure: true });
  t.true(found > 100);
});
