import test from 'ava';
import { doc } from '../../../framework/data/embedded/bson/values.ts';
import { newScope } from '../../../framework/data/embedded/query/scope.ts';
import { compileGraphLookup } from '../../../framework/data/embedded/query/stages.ts';
import { BSON, exact, sharedDatabase } from './support.ts';

const { collection, db } = await sharedDatabase();
const TREE = [{ _id: 1, up: 3 }, { _id: 2, up: 1 }, { _id: 3, up: 2 }, { _id: 40 }];
const run = (things, ...pipeline) => things.aggregate(pipeline).toArray();

test('$sample picks different documents, and $unionWith appends', async (t) => {
  const things = await collection(TREE);
  t.is(new Set((await run(things, { $sample: { size: 3 } })).map(({ _id }) => _id)).size, 3);
  const $unionWith = { coll: things.collectionName, pipeline: [{ $match: { _id: 40 } }] };
  t.deepEqual(await run(things, { $limit: 1 }, { $unionWith }), [TREE[0], TREE[3]]);
});

test('$bucket includes its lower bound, and needs a default for the rest', async (t) => {
  const things = await collection(TREE);
  const $bucket = { groupBy: '$_id', boundaries: [0, 2, 40] };
  t.deepEqual(await run(things, { $bucket: { ...$bucket, default: 'other' } }), [
    { _id: 0, count: 1 },
    { _id: 2, count: 2 },
    { _id: 'other', count: 1 },
  ]);
  await t.throwsAsync(run(things, { $bucket }), { code: 40066 });
  await t.throwsAsync(run(things, { $bucket: { ...$bucket, boundaries: [2, 1] } }), { code: 40194 });
});

test('$graphLookup ends on a cycle, and at maxDepth', async (t) => {
  const things = await collection(TREE);
  const search = {
    from: things.collectionName,
    startWith: '$up',
    connectFromField: 'up',
    connectToField: '_id',
    as: 'all',
    depthField: 'depth',
  };
  const found = async (more) =>
    (await run(things, { $graphLookup: { ...search, ...more } }))[0].all.map(({ _id, depth }) => `${_id}@${depth}`);
  t.deepEqual(await found(), ['3@0', '2@1', '1@2']);
  t.deepEqual(await found({ maxDepth: 0 }), ['3@0']);
  await t.throwsAsync(found({ connectToField: 'up', startWith: null }), { message: /null.*MONGO_URL/ });
  t.deepEqual(await found({ restrictSearchWithMatch: { _id: { $ne: 2 } } }), ['3@0']);
});

// The stage is called directly, because the database's thread has a larger stack and would need a far longer list.
test('$graphLookup reads a list with more items than a call has arguments', (t) => {
  const linked = doc({ _id: 1, links: Array(200_000).fill(1) });
  const fields = { connectFromField: 'links', connectToField: '_id', as: 'all' };
  const stage = compileGraphLookup(doc({ from: 'c', startWith: 1, maxDepth: 0, ...fields }), newScope(), () => [
    linked,
  ]);
  const [result] = stage([doc()]);
  t.true(result.get('all')[0] === linked);
});

test('$out replaces a collection whole or not at all, and $merge joins by _id', async (t) => {
  const [things, target] = [await collection(TREE), await collection([{ _id: 9, n: 1 }])];
  const into = target.collectionName;
  await target.createIndex({ n: 1 }, { unique: true });
  await t.throwsAsync(run(things, { $out: into }), { code: 11000 });
  await t.throwsAsync(run(things, { $out: into }, { $limit: 1 }), { code: 40601 });
  t.deepEqual(await target.find().toArray(), [{ _id: 9, n: 1 }]);
  t.deepEqual(await run(things, { $limit: 1 }, { $out: into }), []);
  await run(things, { $limit: 2 }, { $project: { n: '$_id' } }, { $merge: into });
  t.deepEqual(await target.find().toArray(), [
    { _id: 1, up: 3, n: 1 },
    { _id: 2, n: 2 },
  ]);
  await t.throwsAsync(run(things, { $merge: { into, whenMatched: 'fail' } }), { code: 11000 });
  await t.throwsAsync(run(things, { $merge: { into, on: 'n' } }), { message: /on: "n".*MONGO_URL/ });
});

test('collMod hides an index and changes a lifetime', async (t) => {
  const things = await collection([{ at: 1 }]);
  await things.createIndex({ at: 1 }, { expireAfterSeconds: 5 });
  await db.command({ collMod: things.collectionName, index: { name: 'at_1', hidden: true, expireAfterSeconds: 9 } });
  t.like((await things.indexes())[1], { hidden: true, expireAfterSeconds: 9 });
  t.is((await things.find({ at: 1 }).explain()).queryPlanner.winningPlan.stage, 'COLLSCAN');
});

const day = new Date('2024-03-03T10:00:00Z');
// An expression, then its value or its error.
const EXPRESSIONS = [
  [
    {
      $setUnion: [
        [2, 1],
        [1, 3],
      ],
    },
    [1, 2, 3],
  ],
  [{ $setIntersection: [[1, 1, 2], [1]] }, [1]],
  [{ $setDifference: [[1, 2, 2], [1]] }, [2]],
  [{ $setEquals: [[1, 1], [1], [1, 2]] }, false],
  [{ $setIsSubset: [[1], [1, 2]] }, true],
  [{ $anyElementTrue: [[0, null]] }, false],
  [{ $allElementsTrue: [[]] }, true],
  [{ $reverseArray: [[1, 2]] }, [2, 1]],
  [{ $indexOfArray: [[1, 2, 1], 1, 1] }, 2],
  [{ $arrayToObject: { $objectToArray: { a: 1 } } }, { a: 1 }],
  [{ $substrCP: ['é😀b', 1, 1] }, '😀'],
  [{ $substr: ['abc', 1, -1] }, 'bc'],
  [{ $substrBytes: ['é', 0, 1] }, /UTF-8/],
  [{ $strLenBytes: 'é' }, 2],
  [{ $strcasecmp: ['a', 'B'] }, -1],
  [{ $trim: { input: '\0 a b\n' } }, 'a b'],
  [{ $rtrim: { input: 'xax', chars: 'x' } }, 'xa'],
  [{ $regexMatch: { input: 'A', regex: 'a', options: 'i' } }, true],
  [{ $regexMatch: { input: '$none', regex: /^/ } }, false],
  [{ $toBool: '' }, true],
  [{ $toInt: -1.9 }, -1],
  [{ $toInt: '1.5' }, /cannot convert/],
  [{ $toInt: 2 ** 31 }, /cannot convert/],
  [{ $toLong: new Date(5) }, BSON.Long.fromNumber(5)],
  [{ $toDouble: '1e2' }, new BSON.Double(100)],
  [{ $toDouble: ' 1' }, /cannot convert/],
  [{ $toDate: '2024-03-03T10:00:00Z' }, day],
  [{ $toDate: '2023-02-30' }, /MONGO_URL/],
  [{ $toDate: 1 }, /cannot convert/],
  [
    [{ $dayOfYear: day }, { $week: day }, { $isoDayOfWeek: day }],
    [63, 9, 7],
  ],
];

test('set, string, date and conversion expressions give the documented value and type', async (t) => {
  const things = await collection([{}]);
  for (const [a, expected] of EXPRESSIONS) {
    const result = things.aggregate([{ $project: { _id: 0, a } }], { promoteValues: false }).next();
    if (expected instanceof RegExp) await t.throwsAsync(result, { message: expected });
    else t.is(exact(await result), exact({ a: expected }), exact(a));
  }
});
