import test from 'ava';
import { BSON, exact, sharedDatabase } from './support.ts';

const { Decimal128, Double, Long, ObjectId } = BSON;
const { collection } = await sharedDatabase();
let users;
let posts;
test.before(async () => {
  users = await collection([
    { _id: 1, name: 'author' },
    { _id: 2, name: 'reader' },
  ]);
  posts = await collection([
    { _id: 1, user: 1, likes: 3, tags: ['a', 'b'] },
    { _id: 2, user: 1, likes: 4, tags: [] },
    { _id: 3, user: [2, 9], likes: 'many', tags: ['b'] },
    { _id: 4 },
  ]);
});
const run = (...pipeline) => posts.aggregate(pipeline).toArray();

test('stages apply in the order given', async (t) => {
  t.deepEqual(await run({ $sort: { _id: -1 } }, { $skip: 1 }, { $limit: 2 }, { $project: { _id: 1 } }), [
    { _id: 3 },
    { _id: 2 },
  ]);
  t.deepEqual(await run({ $limit: 2 }, { $skip: 1 }, { $match: { user: 1 } }, { $project: { _id: 1 } }), [{ _id: 2 }]);
  t.deepEqual(await run({ $match: { user: 7 } }, { $count: 'n' }), []);
});

test('$group accumulates, and skips what is not a number', async (t) => {
  const group = {
    _id: null,
    n: { $count: {} },
    sum: { $sum: '$likes' },
    avg: { $avg: '$likes' },
    min: { $min: '$likes' },
    last: { $last: '$likes' },
    all: { $push: '$likes' },
    users: { $addToSet: '$user' },
  };
  t.deepEqual(await run({ $group: group }), [
    { _id: null, n: 4, sum: 7, avg: 3.5, min: 3, last: null, all: [3, 4, 'many'], users: [1, [2, 9]] },
  ]);
});

test('$unwind drops or keeps empty and missing arrays', async (t) => {
  t.deepEqual(await run({ $unwind: '$tags' }, { $sortByCount: '$tags' }), [
    { _id: 'b', count: 2 },
    { _id: 'a', count: 1 },
  ]);
  const unwind = { path: '$tags', preserveNullAndEmptyArrays: true, includeArrayIndex: 'i' };
  t.deepEqual(await run({ $unwind: unwind }, { $project: { _id: 0, tags: 1, i: 1 } }), [
    { tags: 'a', i: 0 },
    { tags: 'b', i: 1 },
    { i: null },
    { tags: 'b', i: 0 },
    { i: null },
  ]);
});

test('$lookup joins by field, by array and by pipeline', async (t) => {
  const names = async (lookup) =>
    (await run({ $lookup: { from: users.collectionName, as: 'by', ...lookup } })).map(({ by }) =>
      by.map(({ name }) => name),
    );
  t.deepEqual(await names({ localField: 'user', foreignField: '_id' }), [['author'], ['author'], ['reader'], []]);
  t.deepEqual(await names({ let: { id: '$_id' }, pipeline: [{ $match: { $expr: { $eq: ['$_id', '$$id'] } } }] }), [
    ['author'],
    ['reader'],
    [],
    [],
  ]);
});

test('the branches of $facet do not see the changes of one another', async (t) => {
  const facets = {
    changed: [{ $addFields: { 'tags.x': 1 } }, { $limit: 1 }, { $project: { tags: 1 } }],
    same: [{ $limit: 1 }, { $project: { tags: 1 } }],
    total: [{ $count: 'n' }],
  };
  t.deepEqual(await run({ $facet: facets }), [
    { changed: [{ _id: 1, tags: [{ x: 1 }, { x: 1 }] }], same: [{ _id: 1, tags: ['a', 'b'] }], total: [{ n: 4 }] },
  ]);
});

const id = new ObjectId();
const EXPRESSIONS = [
  [{ $add: [2 ** 31 - 1, 1] }, Long.fromNumber(2 ** 31)],
  [{ $add: [new Date(5), 5] }, new Date(10)],
  [{ $add: [1, '$missing'] }, null],
  [{ $subtract: [new Date(5), new Date(2)] }, Long.fromNumber(3)],
  [{ $divide: [4, 2] }, new Double(2)],
  [{ $sum: Array(10).fill(0.1) }, new Double(1)],
  [{ $sum: [Decimal128.fromString('0.10'), 1] }, Decimal128.fromString('1.10')],
  [
    [{ $round: 2.5 }, { $round: 3.5 }, { $round: [-1.25, 1] }, { $round: [2.675, 2] }],
    [new Double(2), new Double(4), -1.2, 2.67],
  ],
  [
    [{ $eq: ['$missing', null] }, { $ifNull: ['$missing', null, 1] }, { $cond: ['', 1, 2] }],
    [false, 1, 1],
  ],
  [{ $toUpper: { $concat: ['é', 'a'] } }, 'éA'],
  [{ $toObjectId: { $toString: id } }, id],
  [
    { $map: { input: { $filter: { input: '$tags', as: 'tag', cond: { $ne: ['$$tag', 'a'] } } }, in: ['$$this'] } },
    [['b']],
  ],
  [{ $reduce: { input: '$tags', initialValue: '', in: { $concat: ['$$this', '$$value'] } } }, 'ba'],
  [{ $let: { vars: { n: { $size: '$tags' } }, in: { $max: ['$$n', null, 1] } } }, 2],
  [
    [{ $month: new Date(0) }, { $dateToString: { date: new Date(0), format: '%d/%m/%Y %%' } }],
    [1, '01/01/1970 %'],
  ],
];

test('expressions give the value and the type that MongoDB documents', async (t) => {
  for (const [expression, expected] of EXPRESSIONS) {
    const { value } = await posts
      .aggregate([{ $project: { value: expression } }, { $limit: 1 }], { promoteValues: false })
      .next();
    t.is(exact(value), exact(expected), exact(expression));
  }
});

test('an expression on the wrong type is an error', async (t) => {
  await t.throwsAsync(run({ $project: { n: { $add: ['$likes', 1] } } }), {
    message: /only supports numeric types, not string/,
  });
  await t.throwsAsync(run({ $project: { n: { $divide: [1, 0] } } }), { message: /by zero/ });
});
