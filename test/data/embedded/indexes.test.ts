import test from 'ava';
import fc from 'fast-check';
import { stormSize } from '../../support/storm.ts';
import { BSON, exact, sharedDatabase } from './support.ts';

const { collection, db } = await sharedDatabase();

test('a unique index rejects a duplicate from any kind of write, and frees a key with its document', async (t) => {
  const things = await collection([
    { _id: 1, a: 1, b: 'x' },
    { _id: 2, a: 2, b: 'x' },
  ]);
  await things.createIndex({ a: 1, b: -1 }, { unique: true });
  const expected = { code: 11000, keyPattern: { a: 1, b: -1 }, keyValue: { a: 1, b: 'x' } };
  t.like(await t.throwsAsync(things.insertOne({ a: new BSON.Double(1), b: 'x' })), expected);
  t.like(await t.throwsAsync(things.updateOne({ _id: 2 }, { $set: { a: [1, 5] } })), expected);
  t.like(
    await t.throwsAsync(things.findOneAndUpdate({ _id: 3 }, { $set: { a: 1, b: 'x' } }, { upsert: true })),
    expected,
  );
  await things.deleteOne({ _id: 1 });
  await t.notThrowsAsync(things.insertOne({ a: 1, b: 'x' }));
});

const LONG = 'x'.repeat(3000);
const UNIQUE = [
  ['a missing field counts as null', { a: 1 }, {}, [{}], { a: null }],
  ['a sparse index skips missing fields, but not null', { a: 1 }, { sparse: true }, [{}, {}, { a: null }], { a: null }],
  [
    'a partial index holds only what its filter matches',
    { a: 1 },
    { partialFilterExpression: { on: true } },
    [{ a: 1 }, { a: 1, on: true }],
    { a: 1, on: true },
  ],
  ['an array may repeat its own element', { a: 1 }, {}, [{ a: [1, 1] }], { a: [1] }],
  [
    'fields of one array are paired',
    { 'l.a': 1, 'l.b': 1 },
    {},
    [
      {
        l: [
          { a: 1, b: 1 },
          { a: 2, b: 2 },
        ],
      },
      { l: [{ a: 1, b: 2 }] },
    ],
    { l: { a: 2, b: 2 } },
  ],
  ['long keys are compared to their end', { a: 1 }, {}, [{ a: `${LONG}1` }, { a: `${LONG}2` }], { a: `${LONG}2` }],
];

for (const [title, key, options, accepted, rejected] of UNIQUE) {
  test(`unique: ${title}`, async (t) => {
    const things = await collection();
    await things.createIndex(key, { unique: true, ...options });
    await things.insertMany(accepted);
    await t.throwsAsync(things.insertOne(rejected), { code: 11000 });
  });
}

test('an index that cannot be built leaves no trace', async (t) => {
  const things = await collection([{ a: 1, b: [1], c: [1] }, { a: 1 }]);
  await t.throwsAsync(things.createIndex({ a: 1 }, { unique: true }), { code: 11000 });
  await t.throwsAsync(things.createIndex({ b: 1, c: 1 }), { code: 171 });
  t.deepEqual(await things.indexes(), [{ v: 2, key: { _id: 1 }, name: '_id_' }]);
  await t.notThrowsAsync(things.insertOne({ a: 1 }));
});

test('index and collection commands answer with the codes of MongoDB', async (t) => {
  const things = await collection();
  await t.throwsAsync(things.indexes(), { code: 26 });
  await things.createIndex({ a: 1 });
  await things.createIndex({ a: 1 });
  await t.throwsAsync(things.createIndex({ a: 1 }, { name: 'other' }), { code: 85 });
  await t.throwsAsync(things.createIndex({ a: 1 }, { unique: true }), { code: 86 });
  await t.throwsAsync(things.dropIndex('b_1'), { code: 27 });
  await t.throwsAsync(things.dropIndex('_id_'), { code: 72 });
  await things.insertOne({ a: 1 });
  const renamed = await things.rename('renamed');
  t.is(await renamed.countDocuments({ a: 1 }), 1);
  t.is(await things.countDocuments(), 0);
  t.like(await db.listCollections({ name: 'renamed' }).toArray(), [{ name: 'renamed', type: 'collection' }]);
  await renamed.drop();
  t.deepEqual(await db.listCollections({ name: 'renamed' }).toArray(), []);
});

test('indexes serve equality, $in, ranges, $or and sorts', async (t) => {
  const things = await collection([{ a: 1, b: 1, c: 1 }]);
  await things.createIndexes([{ key: { a: 1, b: -1 } }, { key: { c: 1 }, sparse: true }]);
  async function plan(filter, sort = {}) {
    const { queryPlanner } = await things.find(filter).sort(sort).limit(30).explain('queryPlanner');
    return JSON.stringify(queryPlanner.winningPlan)
      .match(/SORT|COLLSCAN|_id_|a_1_b_-1|c_1/g)
      .join(' ');
  }
  t.is(await plan({ _id: 1, a: 1 }), '_id_');
  t.is(await plan({ a: { $in: [1, 2] } }), 'a_1_b_-1');
  t.is(await plan({ a: 1, b: { $gt: 0 } }, { b: 1 }), 'a_1_b_-1');
  t.is(await plan({}, { a: -1, b: 1 }), 'a_1_b_-1');
  t.is(await plan({ $or: [{ a: 1 }, { c: 1 }] }), 'a_1_b_-1 c_1');
  t.is(await plan({}, { a: 1, b: 1 }), 'SORT COLLSCAN');
  t.is(await plan({ c: null }), 'COLLSCAN');
});

const record = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const short = fc.constantFrom(
  null,
  0,
  1,
  2,
  -1.5,
  Number.NaN,
  BSON.Long.ONE,
  BSON.Decimal128.fromString('1.1'),
  '',
  'a',
  'a\0',
  true,
  new Date(1),
);
const long = fc.oneof(short, fc.constantFrom(`${LONG}a`, `${LONG}b`));
const nested = (scalar) =>
  fc.oneof(scalar, fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 1 })), { maxLength: 3 }));
const path = fc.constantFrom('a', 'a', 'b', 'b', 'c.x', 'c.y', 'a.0', 'c.0.x');
const directions = fc
  .array(fc.tuple(path, fc.constantFrom(1, -1)), { minLength: 1, maxLength: 2 })
  .map(Object.fromEntries);
const index = fc.record({
  key: directions,
  options: fc.constantFrom(
    {},
    {},
    {},
    { sparse: true },
    { partialFilterExpression: { b: { $gt: 0 } } },
    { partialFilterExpression: { a: { $exists: true } } },
  ),
});

function scenario(scalar, value, child) {
  const condition = fc.oneof(
    fc.tuple(fc.constantFrom('$eq', '$gt', '$gte', '$lt', '$lte'), scalar),
    fc.tuple(fc.constantFrom('$eq', '$ne', '$gte'), value),
    fc.tuple(fc.constant('$in'), fc.array(value, { maxLength: 4 })),
    fc.tuple(fc.constant('$exists'), fc.boolean()),
  );
  const clauses = fc
    .array(fc.tuple(path, fc.array(condition, { minLength: 1, maxLength: 2 }).map(Object.fromEntries)), {
      maxLength: 2,
    })
    .map(Object.fromEntries);
  const filter = fc.oneof(
    clauses,
    clauses,
    fc.tuple(clauses, clauses).map(($or) => ({ $or })),
  );
  const document = record({ a: value, b: scalar, c: child });
  return fc.record({
    documents: fc.array(document, { minLength: 25, maxLength: 45 }),
    index,
    changes: fc.array(fc.tuple(filter, value), { minLength: 2, maxLength: 2 }),
    queries: fc.array(fc.tuple(filter, fc.constantFrom('same', 'reverse', 'last', 'none')), {
      minLength: 15,
      maxLength: 15,
    }),
  });
}

function sortFor(key, kind) {
  const fields = Object.entries(key).map(([field, direction]) => [field, kind === 'reverse' ? -direction : direction]);
  return kind === 'none' ? [] : fields.slice(kind === 'last' ? -1 : 0);
}

async function answer(things, filter, sort) {
  // Without a sort the order is open, so the whole set is compared. With one, ties must agree too.
  if (sort.length === 0) return exact((await things.find(filter).toArray()).sort((x, y) => x._id - y._id));
  return things
    .find(filter)
    .sort(sort)
    .skip(1)
    .limit(8)
    .toArray()
    .then(exact, (error) => error.message);
}

const pair = record({ x: short, y: nested(short) });
const SCENARIOS = {
  scalars: scenario(short, short, record({ x: short, y: short })),
  'long keys': scenario(long, fc.oneof(long, nested(long)), record({ x: long })),
  arrays: scenario(short, nested(short), fc.oneof(pair, fc.array(fc.oneof(pair, short), { maxLength: 3 }))),
};

for (const [title, arbitrary] of Object.entries(SCENARIOS)) {
  test(`answers are the same with and without an index: ${title}`, async (t) => {
    let compared = 0;
    const property = fc.asyncProperty(
      arbitrary,
      async ({ documents, index, changes: [[toUpdate, a], [toDelete]], queries }) => {
        const numbered = documents.map((fields, _id) => ({ _id, ...fields }));
        const both = await Promise.all([collection(numbered), collection(numbered)]);
        try {
          await both[1].createIndex(index.key, index.options);
          for (const things of both) {
            await things.updateMany({ ...toUpdate, _id: { $mod: [2, 0] } }, { $set: { a } });
            await things.deleteMany({ ...toDelete, _id: { $mod: [5, 0] } });
          }
        } catch (error) {
          fc.pre(error.code !== 171);
          throw error;
        }
        for (const [filter, kind] of queries) {
          const [plain, indexed] = await Promise.all(
            both.map((things) => answer(things, filter, sortFor(index.key, kind))),
          );
          if (plain !== indexed) throw new Error(`${exact(filter)}, sort ${kind}: ${plain} became ${indexed}`);
          if (plain.startsWith('[{')) compared++;
        }
      },
    );
    const numRuns = stormSize(12, 30);
    await fc.assert(property, { seed: 7, numRuns, endOnFailure: true });
    t.true(compared > 5 * numRuns, `only ${compared} answers held a document`);
  });
}
