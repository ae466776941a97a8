import test from 'ava';
import fc from 'fast-check';
import { Query } from 'mingo';
import { BSON, exact, sharedDatabase } from './support.ts';

const { Binary, BSONRegExp, BSONSymbol, Code, Decimal128, Double, Long, MaxKey, MinKey, ObjectId, Timestamp, UUID } =
  BSON;
const { collection, db, client } = await sharedDatabase();
const decimal = (text) => Decimal128.fromString(text);
const holding = (values) => collection(values.map((a, _id) => (a === undefined ? { _id } : { _id, a })));
const ids = async (cursor) => (await cursor.toArray()).map(({ _id }) => _id);

const ASCENDING = [
  new MinKey(),
  null,
  Number.NaN,
  -Infinity,
  decimal('-1E+400'),
  Long.fromString('-9007199254740993'),
  -(2 ** 53),
  -1.5,
  0,
  decimal('1E-400'),
  decimal('0.1'),
  0.1,
  9,
  Long.fromNumber(10),
  decimal('10.5'),
  2 ** 53,
  Long.fromString('9007199254740993'),
  Infinity,
  '',
  'B',
  'a',
  'a\0',
  'ab',
  new BSONSymbol('b'),
  '\uffff',
  '😀',
  {},
  { b: 1 },
  { a: 'x' },
  new Binary([0x81]),
  new Binary([0x82]),
  new Binary([0, 0]),
  new UUID(),
  new ObjectId(),
  false,
  true,
  new Date(-1),
  new Date(0),
  new Timestamp({ t: 1, i: 9 }),
  new Timestamp({ t: 2, i: 1 }),
  new BSONRegExp('a', 'ix'),
  new Code('f()'),
  new Code('f()', { x: 1 }),
  new MaxKey(),
];

test('every BSON type comes back byte for byte, also after an update of another field', async (t) => {
  const odd = new Map([
    ['b', 1],
    ['2', 1],
    ['1', 1],
    ['__proto__', { x: 1 }],
    ['a.b', -0],
  ]);
  const document = {
    _id: 1,
    n: 1,
    values: [...ASCENDING, new Double(5), decimal('1.50'), [[]]],
    odd,
    ref: { $id: 1, $ref: 'a.b' },
  };
  const things = await collection([document]);
  await things.updateOne({}, { $inc: { n: 1 } });
  const stored = await things.findOne({}, { raw: true });
  t.deepEqual(Buffer.from(stored), Buffer.from(BSON.serialize({ ...document, n: 2 })));
});

test('values sort in BSON order across types, with an index and without', async (t) => {
  const things = await collection(ASCENDING.map((a, _id) => ({ _id, a })).reverse());
  const sorted = (a) => ids(things.find({}, { projection: { _id: 1 } }).sort({ a }));
  const expected = [...ASCENDING.keys()];
  t.deepEqual([await sorted(1), await sorted(-1)], [expected, expected.toReversed()]);
  await things.createIndex({ a: 1 }, { unique: true });
  t.deepEqual([await sorted(1), await sorted(-1)], [expected, expected.toReversed()]);
});

const MATCHES = [
  [
    'an ObjectId equals another with its bytes',
    { a: new ObjectId('a'.repeat(24)) },
    [new ObjectId('a'.repeat(24))],
    ['a'.repeat(24)],
  ],
  ['$bitsAllSet extends the sign', { a: { $bitsAllSet: [1, 70] } }, [-1, [-2]], [2, -3, -1.5, '2']],
  [
    '$bitsAnyClear reads binary data',
    { a: { $bitsAnyClear: 0x101 } },
    [new Binary([1]), 1],
    [new Binary([1, 1]), 257, null],
  ],
  [
    'numbers are equal across types',
    { a: 5 },
    [5, new Double(5), Long.fromNumber(5), decimal('5.00'), [4, 5]],
    ['5', 5.1],
  ],
  ['binary data compares as bytes', { a: new Binary([0x81]) }, [new Binary([0x81])], [new Binary([0x82])]],
  [
    'a range keeps to its type',
    { a: { $lt: 10 } },
    [Long.fromNumber(9), decimal('9.9')],
    [null, undefined, '1', Number.NaN],
  ],
  ['null matches a missing field', { a: null }, [null, undefined, [null]], [[], 0]],
  ['$ne looks at every element', { a: { $ne: 1 } }, [[2], [], undefined], [[1, 2], 1]],
  ['$in finds a whole array', { a: { $in: [[1, 2], /^x/] } }, [[1, 2], [[1, 2]], 'xy'], [[2, 1], 1]],
  ['field order counts in a subdocument', { a: { x: 1, y: 2 } }, [{ x: 1, y: 2 }], [{ y: 2, x: 1 }]],
  [
    '$type knows every type',
    { a: { $type: ['objectId', 'binData', 1] } },
    [new ObjectId(), new UUID(), new Double(1)],
    [1],
  ],
  ['a path goes through arrays', { 'a.b': 1 }, [{ b: 1 }, [{ b: [1] }]], [[[{ b: 1 }]], 1]],
  ['a path takes a position', { 'a.1': 2 }, [[1, 2], { 1: 2 }], [[2, 1]]],
  ['two bounds may hold for different elements', { a: { $gt: 1, $lt: 3 } }, [[0, 4], 2], [3]],
  ['$elemMatch needs one element to meet all', { a: { $elemMatch: { $gt: 1, $lt: 3 } } }, [[2]], [[0, 4], 2, [[2]]]],
  [
    '$all and $size',
    { a: { $all: [1, 2], $size: 3 } },
    [[2, 1, 0]],
    [
      [1, 2],
      [1, 1, 1],
    ],
  ],
  ['$not matches a missing field', { a: { $not: { $mod: [2, 0] } } }, [1, undefined, 'x'], [4, 4.5]],
  [
    '$exists sees null, and nothing inherited',
    { a: { $exists: true }, constructor: { $exists: false } },
    [null],
    [undefined],
  ],
  ['$expr compares fields', { $expr: { $gt: ['$a.x', '$a.y'] } }, [{ x: 2, y: 1 }], [{ x: 1, y: 1 }]],
  [
    'a pattern reads as in PCRE',
    { a: { $regex: '\\Aa\\-.\\s$', $options: 'i' } },
    ['A-😀 ', 'a-\r \n'],
    ['a-b\u00a0', 'a-\n '],
  ],
];

for (const [title, filter, hits, misses] of MATCHES) {
  test(`filter: ${title}`, async (t) => {
    t.deepEqual(await ids((await holding([...hits, ...misses])).find(filter)), [...hits.keys()]);
  });
}

test('filters agree with mingo, an independent matcher, on integers, strings and flat arrays', async (t) => {
  const scalar = fc.constantFrom(0, 1, 2, 'a', 'b');
  const value = fc.oneof(scalar, fc.array(scalar, { maxLength: 3 }));
  const documents = fc
    .sample(fc.record({ a: value, b: value }, { requiredKeys: [], noNullPrototype: true }), { seed: 1, numRuns: 60 })
    .map((fields, _id) => ({ _id, ...fields }));
  const things = await collection(documents);
  const condition = fc.oneof(
    fc.tuple(fc.constantFrom('$eq', '$ne', '$gt', '$gte', '$lt', '$lte'), scalar),
    fc.tuple(fc.constantFrom('$in', '$nin'), fc.array(scalar, { maxLength: 3 })),
    fc.tuple(fc.constant('$exists'), fc.boolean()),
  );
  const clause = fc
    .tuple(fc.constantFrom('a', 'b'), condition)
    .map(([path, pair]) => ({ [path]: Object.fromEntries([pair]) }));
  const property = fc.asyncProperty(
    fc.constantFrom('$and', '$or', '$nor'),
    fc.array(clause, { minLength: 1, maxLength: 3 }),
    async (join, clauses) => {
      const oracle = new Query({ [join]: clauses });
      return (
        exact(await things.find({ [join]: clauses }).toArray()) === exact(documents.filter((item) => oracle.test(item)))
      );
    },
  );
  await t.notThrowsAsync(fc.assert(property, { seed: 2, numRuns: 200 }));
});

test('an array sorts by its least element going up and its greatest going down', async (t) => {
  const things = await holding([[1, 9], [5], [], null, [3, 7]]);
  t.deepEqual(await ids(things.find().sort({ a: 1 })), [2, 3, 0, 4, 1]);
  t.deepEqual(await ids(things.find().sort({ a: -1 })), [0, 4, 1, 3, 2]);
});

test('projections include, exclude, slice and compute, and leave the stored document alone', async (t) => {
  const stored = { _id: 1, a: { b: 1, c: 2 }, list: [{ n: 1, m: 1 }, 7, { n: 2 }] };
  const things = await collection([stored]);
  const project = (projection, filter = {}) => things.findOne(filter, { projection });
  t.deepEqual(await project({ 'a.b': 0, list: 0 }), { _id: 1, a: { c: 2 } });
  t.deepEqual(await project({ 'list.n': 1, _id: 0 }), { list: [{ n: 1 }, { n: 2 }] });
  t.deepEqual(await project({ list: { $slice: -1 } }), { ...stored, list: [{ n: 2 }] });
  t.deepEqual(await project({ list: { $elemMatch: { n: 2 } } }), { _id: 1, list: [{ n: 2 }] });
  t.deepEqual(await project({ 'list.$': 1 }, { 'list.n': 2 }), { _id: 1, list: [{ n: 2 }] });
  t.deepEqual(await project({ sum: { $add: ['$a.b', '$a.c'] } }), { _id: 1, sum: 3 });
  await t.throwsAsync(project({ a: 1, list: 0 }), { code: 31254 });
  await t.throwsAsync(project({ a: 1, 'a.b': 1 }), { code: 31249 });
  t.deepEqual(await things.findOne(), stored);
});

test('count and distinct follow the filter', async (t) => {
  const things = await holding([1, new Double(1), [2, 3], null, undefined]);
  t.deepEqual(await things.distinct('a'), [null, 1, 2, 3]);
  t.deepEqual(await things.distinct('a', { _id: 2 }), [2, 3]);
  t.is(await things.countDocuments({ a: 1 }), 2);
  t.is(await things.countDocuments({}, { skip: 1, limit: 3 }), 3);
  await things.deleteMany({ a: null });
  t.is(await things.estimatedDocumentCount(), 3);
});

test('a cursor gives each document once, in batches, while writes move them along its index', async (t) => {
  const things = await holding([...Array(300).keys()]);
  await things.createIndex({ a: 1 });
  const seen = [];
  for await (const { _id } of things.find().sort({ a: 1 }).batchSize(70)) {
    if (seen.push(_id) % 50 === 0) await things.updateOne({ _id }, { $inc: { a: 1000 } });
  }
  t.deepEqual(seen, [...Array(300).keys()]);
});

test('a cursor fails, rather than ends early, when it is killed or its collection is dropped', async (t) => {
  const things = await holding([1, 2, 3, 4]);
  const [killed, orphaned] = [things.find().batchSize(1), things.find().batchSize(1)];
  await Promise.all([killed.next(), orphaned.next()]);
  await db.command({ killCursors: things.collectionName, cursors: [killed.id] });
  await t.throwsAsync(killed.next(), { code: 43 });
  await things.drop();
  await t.throwsAsync(orphaned.next(), { code: 175 });
});

test('results beyond 16 MiB come in several batches, and no document may grow past that', async (t) => {
  const text = 'x'.repeat(9 * 2 ** 20);
  const things = await holding([text, text]);
  t.deepEqual(await ids(things.find()), [0, 1]);
  await t.throwsAsync(things.updateOne({}, { $set: { b: text } }), { code: 10334 });
});

const REFUSED = {
  $text: (c) => c.findOne({ $text: { $search: 'a' } }),
  $where: (c) => c.findOne({ $where: 'true' }),
  $near: (c) => c.findOne({ a: { $near: [0, 0] } }),
  backwards: (c) => c.findOne({}, { collation: { locale: 'fr', backwards: true } }),
  tailable: (c) => c.find({}, { tailable: true }).next(),
  '\\h': (c) => c.findOne({ a: { $regex: '\\h' } }),
  $frob: (c) => c.updateOne({}, { $frob: {} }),
  $bucketAuto: (c) => c.aggregate([{ $bucketAuto: {} }]).next(),
  $function: (c) => c.aggregate([{ $project: { a: { $function: {} } } }]).next(),
  $stdDevPop: (c) => c.aggregate([{ $group: { _id: 1, a: { $stdDevPop: 1 } } }]).next(),
  timezone: (c) => c.aggregate([{ $set: { a: { $dateToString: { date: '$a', timezone: '+01' } } } }]).next(),
  $changeStream: (c) => c.watch().next(),
  '"text"': (c) => c.createIndex({ a: 'text' }),
  capped: (c) => db.createCollection(c.collectionName, { capped: true }),
  validator: (c) => db.createCollection(c.collectionName, { validator: { a: 1 } }),
  'w: 2': (c) => c.insertOne({}, { writeConcern: { w: 2 } }),
  mapReduce: (c) => db.command({ mapReduce: c.collectionName }),
  transactions: (c) => client.withSession((session) => session.withTransaction(() => c.insertOne({}, { session }))),
};

for (const [feature, attempt] of Object.entries(REFUSED)) {
  test(`${feature} is refused by name, even on an empty collection`, async (t) => {
    const things = await collection();
    const { message } = await t.throwsAsync(attempt(things));
    t.true(message.includes(feature) && message.includes('MONGO_URL'), message);
    t.is(await things.countDocuments(), 0);
  });
}

test('lookups by ObjectId and flat projections answer as the planner and the full projection do', async (t) => {
  const oid = (n) => new ObjectId(String(n).padStart(24, '0'));
  // Under the hash of recent names, "Aa" and "BB" collide.
  const fields = { Aa: 1, BB: 2, é: 3, ['long'.repeat(10)]: 'text'.repeat(50) };
  const things = await collection(ASCENDING.map((a, n) => ({ _id: oid(99 - n), a, b: [a], ...fields })));
  t.like(await things.findOne(), fields);
  const ids = fc.integer({ min: 100 - ASCENDING.length - 2, max: 100 }).map(oid);
  const flag = fc.constantFrom(0, 1);
  const record = (model) => fc.record(model, { requiredKeys: [], noNullPrototype: true });
  const answer = (filter, options) =>
    things
      .find(filter, options)
      .toArray()
      .then(exact, ({ code }) => code);
  const property = fc.asyncProperty(
    fc.oneof(
      ids,
      fc.array(ids).map(($in) => ({ $in })),
    ),
    record({ _id: flag, a: flag, b: flag, é: flag }),
    record({ skip: fc.nat(1), limit: fc.nat(3) }),
    async (_id, projection, options) => {
      const asBooleans = Object.fromEntries(Object.entries(projection).map(([name, kept]) => [name, kept === 1]));
      t.is(
        await answer({ _id }, { ...options, projection }),
        await answer({ $and: [{ _id }] }, { ...options, projection: asBooleans }),
      );
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 200, endOnFailure: true });
});
