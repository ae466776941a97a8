// Joined reads are tested on TEST_MONGO_URL if that is set. The direct path is always the embedded database's.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { startApp } from 'sparkgap/testing';
import { driverTap } from '../../framework/data/changes/driver-tap.ts';
import { runContext } from '../../framework/data/changes/run-context.ts';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { takeShortcuts } from '../../framework/data/shortcuts/index.ts';
import { stormSize } from '../support/storm.ts';
import { BSON, counted, exact, MongoClient, serveElsewhere, start, tempFolder } from './embedded/support.ts';

const { Binary, Decimal128, Double, Long, ObjectId } = BSON;
const dataDir = tempFolder();
const embedded = await startEmbeddedDatabase({ dataDir });
const path = await embedded.direct();
test.after.always(() => embedded.close());
const serverUrl = process.env.TEST_MONGO_URL ?? embedded.url;

const id = (n) => new ObjectId(String(n).padStart(24, '0'));
const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const numbered = (length) => times(length, (n) => ({ _id: id(n), n }));

/** A new collection on a client of its own, with the commands that the client has sent since it was filled. */
async function open(t, way, documents = [], options = {}) {
  const url = options.url ?? (way === 'direct' ? embedded.url : serverUrl);
  const client = await MongoClient.connect(url, { monitorCommands: way !== 'direct', ...options.client });
  const things = client.db(`test-${randomUUID()}`).collection('things');
  t.teardown(() => things.db.dropDatabase().finally(() => client.close()));
  if (documents.length > 0) await things.insertMany(documents);
  const counts = { reads: 0, writes: 0, connections: 0 };
  const sent = [];
  client.on('commandStarted', ({ command }) => sent.push(command));
  client.on('connectionCheckedOut', () => counts.connections++);
  if (way !== 'driver') takeShortcuts(client, way === 'direct' ? counted(path, counts) : undefined);
  return { things, client, counts, sent };
}

const oneOf = fc.constantFrom;
const some = (model) => fc.record(model, { requiredKeys: [], noNullPrototype: true });
const oid = fc.nat(5).map(id);
const anyId = fc.oneof({ arbitrary: oid, weight: 4 }, oneOf(1, new Double(1), 'a', 'A'));
const plain = oneOf(0, 1, 2.5, 'a', 'A', 'é😀', null, undefined, true, new Date(5), id(1));
const rare = oneOf(Long.fromNumber(1), 2n ** 60n, Decimal128.fromString('1.0'), new Binary(Buffer.from('ab')), /a/i);
const value = fc.oneof(plain, plain, rare, fc.array(plain, { maxLength: 2 }), some({ c: plain }));
const filter = fc.oneof(
  { arbitrary: anyId.map((_id) => ({ _id })), weight: 4 },
  { arbitrary: fc.array(oid, { maxLength: 4 }).map(($in) => ({ _id: { $in } })), weight: 2 },
  some({ a: value, b: fc.oneof(some({ $gte: plain }), some({ $ne: value })) }),
  oneOf({}, { a: { $in: 1 } }, { $expr: { $gt: [{ $strLenCP: '$a' }, 1] } }, id(1), 7),
);
const projection = fc.oneof(
  some({ _id: oneOf(0, 1), a: oneOf(0, 1), b: oneOf(0, 1) }),
  oneOf({ 'a.c': 1 }, { '_id.c': 1 }, { a: true }, { _id: '$a' }, { size: { $strLenCP: '$a' } }),
);
const sort = oneOf({ a: 1, _id: 1 }, { _id: -1 }, {}, { _id: 'desc' }, { _id: 2 });
const collation = oneOf({ locale: 'en', strength: 2 });
const readOptions = fc.oneof(
  { arbitrary: oneOf({}, { projection: { a: 1 } }, { projection: { size: { $strLenCP: '$a' } } }), weight: 2 },
  some({ projection, sort, collation, skip: fc.nat(1), limit: fc.integer({ min: -1, max: 2 }) }),
);
const update = fc.oneof(
  some({ a: value, b: value }).map(($set) => ({ $set })),
  oneOf({ $inc: { a: 1 } }, { $push: { b: 1 } }, { $set: { _id: 9 } }, { a: 1 }, [{ $set: { b: '$a' } }]),
);
// An upsert makes up an id unless its filter has one.
const updating = (options) =>
  fc.oneof(
    fc.tuple(filter, update, some(options)),
    fc.tuple(
      oid.map((_id) => ({ _id })),
      update,
      some({ ...options, upsert: fc.boolean() }),
    ),
  );
const call = (names, values) => fc.tuple(oneOf(...names), values);
const read = call(['find', 'findOne', 'findOne', 'countDocuments'], fc.tuple(filter, readOptions));
const insert = fc.tuple(anyId, some({ a: value, b: value, u: fc.nat(2) })).map(([_id, rest]) => [{ ...rest, _id }]);
const returnDocument = oneOf('before', 'after');
const write = fc.oneof(
  { arbitrary: call(['insertOne'], insert), weight: 4 },
  call(['updateOne', 'updateMany'], updating({ collation, runValidators: fc.boolean() })),
  call(
    ['findOneAndUpdate'],
    updating({ projection, sort, returnDocument, returnOriginal: fc.boolean(), includeResultMetadata: fc.boolean() }),
  ),
  call(['deleteOne', 'deleteMany'], fc.tuple(filter, some({ collation }))),
  call(['findOneAndDelete'], fc.tuple(filter, some({ projection, sort, includeResultMetadata: fc.boolean() }))),
);

async function outcome(things, [method, values]) {
  try {
    const result = things[method](...values);
    return exact({ result: await (method === 'find' ? result.toArray() : result) });
  } catch (error) {
    const { name, message, code, codeName, keyValue, errorResponse } = error;
    return exact({ name, message, code, codeName, keyValue, errorResponse }).replaceAll(things.dbName, '');
  }
}

for (const way of ['direct', 'joined']) {
  test(`${way} calls give the results and the errors that the driver gives`, async (t) => {
    const expected = await open(t, 'driver', [], { url: way === 'direct' ? embedded.url : serverUrl });
    const actual = await open(t, way);
    for (const { things } of [expected, actual]) await things.createIndex({ u: 1 }, { unique: true, sparse: true });
    const step = fc.tuple(write, fc.array(read, { minLength: 1, maxLength: 8 }));
    const play = async ({ things }, steps) => {
      await things.deleteMany();
      const outcomes = [];
      for (const [change, reads] of steps) {
        outcomes.push(await outcome(things, change));
        outcomes.push(await Promise.all([...reads, reads[0]].map((each) => outcome(things, each))));
      }
      return outcomes;
    };
    const same = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 10 }), async (steps) =>
      t.deepEqual(await play(actual, steps), await play(expected, steps)),
    );
    await fc.assert(same, { seed: 15, numRuns: stormSize(20, 60), endOnFailure: true });
    if (way === 'direct') t.true(actual.counts.reads > 200 && actual.counts.writes > 100);
    else t.true(actual.sent.length < expected.sent.length - 100);
  });

  test(`each caller of a ${way} read gets a copy of its own`, async (t) => {
    const stored = [
      { _id: id(0), list: [{ at: new Date(1) }] },
      { _id: id(1), bytes: new Binary(Buffer.from('a')) },
      { _id: id(2), ['__proto__']: { a: 1 } },
    ];
    const { things } = await open(t, way, stored);
    const all = { _id: { $in: [id(0), id(1), id(2)] } };
    const filters = [all, all, all, { _id: { $in: [id(2), id(1), id(0)] } }];
    for (const found of await Promise.all(filters.map((each) => things.find(each).toArray()))) {
      t.is(exact(found), exact(stored));
      const [plainOne, binaryOne, oddOne] = found;
      plainOne.list.push(plainOne.list[0].at.setTime(2));
      Object.getOwnPropertyDescriptor(oddOne, '__proto__').value.a++;
      binaryOne.bytes.buffer.fill(0);
    }
  });

  test(`a ${way} read sees another client's acknowledged write, amid identical reads`, async (t) => {
    const { things } = await open(t, way, numbered(1));
    const other = await MongoClient.connect(way === 'direct' ? embedded.url : serverUrl);
    t.teardown(() => other.close());
    let acknowledged = 0;
    const readers = times(6, async (reader) => {
      while (acknowledged < 40) {
        for (let turn = 0; turn < reader; turn++) await nextTurn();
        const least = acknowledged;
        t.true((await things.findOne({ _id: id(0) })).n >= least);
      }
    });
    for (; acknowledged < 40; acknowledged++)
      await other
        .db(things.dbName)
        .collection('things')
        .updateOne({}, { $inc: { n: 1 } });
    await Promise.all(readers);
  });

  test(`the tap credits a ${way} read to each watched run, as its own`, async (t) => {
    const { things } = await open(t, way, numbered(2));
    const found = new Set();
    const noteFound = (result) => found.add(result);
    driverTap().on('found', noteFound);
    t.teardown(() => driverTap().off('found', noteFound));
    const watch = async (n) => {
      const events = [];
      const run = {
        isOpen: true,
        began: () => events.push('began'),
        identified: ({ ids }) => events.push(ids),
        usedSharedResult: () => events.push('used'),
        sharedItsResult: () => events.push('shared'),
      };
      await new Promise((done) => {
        runContext().begin(run, async () => {
          t.true(found.has(await things.findOne({ _id: id(n) })));
          t.true(found.has(await things.find({ n: 1 }).toArray()));
          run.isOpen = false;
          done();
        });
      });
      runContext().end(0);
      t.deepEqual(events, ['began', [`o${id(n)}`], 'began', [`o${id(1)}`]]);
    };
    await Promise.all([0, 0, 1].map(watch));
  });

  test(`a cursor is the driver's own before and after a ${way} read`, async (t) => {
    const use = async ({ things }) => {
      const options = { limit: 2, sort: { n: 1 } };
      const cursor = things.find({}, options).skip(1).project({ _id: 0 });
      Object.assign(options, { limit: 1 }).sort.n = -1;
      const closed = once(cursor, 'close');
      const seen = [await cursor.toArray(), await closed, cursor.closed, await cursor.toArray(), await cursor.next()];
      t.throws(() => cursor.limit(1), { name: 'MongoCursorInUseError' });
      cursor.rewind();
      seen.push(await cursor.next(), await cursor.toArray());
      const changed = [(c) => c.map(({ n }) => n), (c) => c.filter({ n: 2 }), (c) => c.sort('n', -1).limit(1)];
      return [seen, await Promise.all(changed.map((change) => change(things.find()).toArray()))];
    };
    t.deepEqual(await use(await open(t, way, numbered(4))), await use(await open(t, 'driver', numbered(4))));
  });
}

test('the lookups by id of one turn are one query, and identical queries run once', async (t) => {
  const { things, sent } = await open(t, 'joined', numbered(200));
  const [ones, many, lists, counts] = await Promise.all(
    [
      times(150, (n) => things.findOne({ _id: id(n * 2) })),
      times(3, (n) => things.find({ _id: { $in: [id(n + 1), id(n), id(999)] } }).toArray()),
      times(20, () => things.find({ n: { $lt: 2 } }, { sort: { n: -1 } }).toArray()),
      times(20, () => things.countDocuments({ n: { $lt: 5 } })),
    ].map((calls) => Promise.all(calls)),
  );
  const all = numbered(200);
  t.deepEqual(
    ones,
    times(150, (n) => all[n * 2] ?? null),
  );
  t.deepEqual(
    many,
    times(3, (n) => all.slice(n, n + 2)),
  );
  t.deepEqual(
    lists,
    times(20, () => [all[1], all[0]]),
  );
  t.deepEqual(
    counts,
    times(20, () => 5),
  );
  t.is(sent.length, 3);
});

test('lookups whose projection leaves out the id still find their documents', async (t) => {
  const { things } = await open(t, 'joined', numbered(2));
  const lookUp = (projection) => Promise.all(times(2, (n) => things.findOne({ _id: id(n) }, { projection })));
  for (const projection of [{ _id: 0 }, { '_id.x': 1, n: 1 }])
    t.deepEqual(await lookUp(projection), [{ n: 0 }, { n: 1 }]);
});

test('a document that fails a joined query fails only its own caller', async (t) => {
  const { things } = await open(
    t,
    'joined',
    ['ab', 7, 'c'].map((a, n) => ({ _id: id(n), a })),
  );
  const options = { projection: { size: { $strLenCP: '$a' } } };
  const results = await Promise.allSettled(times(3, (n) => things.findOne({ _id: id(n) }, options)));
  t.deepEqual(
    results.map(({ value, reason }) => value?.size ?? reason.name),
    [2, 'MongoServerError', 1],
  );
});

test("a caller that changes its filter afterwards does not change the others' answers", async (t) => {
  const { things } = await open(t, 'joined', numbered(2));
  const first = { n: 0 };
  const results = [things.findOne(first), things.findOne({ n: 0 })];
  first.n = 1;
  t.like(await results[1], { n: 0 });
});

test('reads with a session, a read preference or another collection object are not joined', async (t) => {
  const { things, client, sent } = await open(t, 'joined', numbered(1));
  const session = client.startSession();
  t.teardown(() => session.endSession());
  const nearest = things.db.collection('things', { readPreference: 'nearest' });
  const options = [{}, { session }, { readPreference: 'nearest' }, { readConcern: { level: 'majority' } }];
  await Promise.all([nearest.findOne({ _id: id(0) }), ...options.map((each) => things.findOne({ _id: id(0) }, each))]);
  t.is(sent.length, 5);
});

test("a session from Mongoose's transactionAsyncLocalStorage reaches the server", async (t) => {
  const { things, client, sent } = await open(t, 'joined', numbered(1));
  const own = new mongoose.Mongoose().set('transactionAsyncLocalStorage', true);
  const connection = own.createConnection().setClient(client).useDb(things.dbName);
  const Thing = connection.model('Thing', new own.Schema({}, { autoCreate: false, autoIndex: false }));
  const session = client.startSession();
  t.teardown(() => session.endSession());
  const find = () => Thing.findById(id(0)).exec();
  await Promise.all([find(), own.transactionAsyncLocalStorage.run({ session }, find), find()]);
  t.deepEqual(sent.map(({ lsid }) => exact(lsid) === exact(session.id)).sort(), [false, true]);
});

test('ordinary calls use no connection, and costly reads go to the thread', async (t) => {
  const { things, counts } = await open(t, 'direct', [...numbered(5000), { _id: 'large', text: 'x'.repeat(500_000) }]);
  await things.insertOne({ _id: 'new', text: 'aaa' });
  await things.updateOne({ _id: 'new' }, { $set: { n: -1 } });
  t.like(await things.findOneAndUpdate({ _id: 'new' }, { $inc: { n: -1 } }), { n: -1 });
  t.is((await things.find().sort({ _id: -1 }).limit(3).toArray()).length, 3);
  t.is(await things.countDocuments({ _id: 'new' }), 1);
  t.deepEqual(counts, { reads: 2, writes: 3, connections: 0 });

  const loop = { $size: { $map: { input: [1], in: 1 } } };
  t.like(await things.findOne({ n: -2 }), { _id: 'new' });
  t.is((await things.findOne({ _id: 'large' })).text.length, 500_000);
  t.truthy(await things.findOne({ _id: 'new', text: /^(a+)+$/ }));
  t.truthy(await things.findOne({ _id: 'new', text: { $in: [/a/] } }));
  t.truthy(await things.findOne({ _id: 'new', $expr: loop }));
  t.truthy(await things.findOne({ _id: 'new' }, { collation: { locale: 'en' } }));
  t.truthy(await things.findOne({ $or: times(600, (n) => ({ n: n + 200 })) }));
  t.deepEqual(counts, { reads: 2, writes: 3, connections: 7 });
});

test('after a scan has run over, the next few like it are not tried, and others still are', async (t) => {
  const { things, counts } = await open(t, 'direct', numbered(5000));
  await things.findOne({ n: 4999 });
  await things.findOne({ _id: id(1) });
  await things.findOne({ n: 0 });
  t.like(counts, { reads: 1, connections: 2 });
  for (let n = 0; n < 20; n++) await things.findOne({ n });
  t.like(counts, { reads: 2, connections: 21 });
});

test('many callers of one large result get it over several turns', async (t) => {
  const { things, counts } = await open(t, 'direct', numbered(300));
  let answered = 0;
  const all = times(100, async () => {
    t.is((await things.find().toArray()).splice(0).length, 300);
    answered++;
  });
  await all[0];
  await nextTurn();
  t.true(answered < 100);
  await Promise.all(all);
  t.true(counts.reads + counts.connections < 3);
});

test('a loop of direct reads lets the event loop turn', async (t) => {
  const { things } = await open(t, 'direct', numbered(1));
  let hasTurned = false;
  setImmediate(() => {
    hasTurned = true;
  });
  await things.findOne();
  t.true(hasTurned);
  const found = await Promise.all(times(3000, (n) => things.findOne({ _id: id(n) })));
  t.is(found.filter(Boolean).length, 1);
});

test('a client that monitors its commands sees every one', async (t) => {
  const { things, sent } = await open(t, 'direct', [], { client: { monitorCommands: true } });
  await things.insertOne({ _id: 1 });
  await things.findOne();
  t.deepEqual(
    sent.map((command) => Object.keys(command)[0]),
    ['insert', 'find'],
  );
});

test('the direct path follows another process, as that writes, adds an index and grows the file', async (t) => {
  const { things, counts } = await open(t, 'direct');
  const client = await MongoClient.connect((await serveElsewhere(t, dataDir)).url);
  t.teardown(() => client.close());
  const theirs = client.db(things.dbName).collection('things');
  await theirs.createIndex({ n: 1 }, { unique: true });
  for (let n = 0; n < 20; n++) {
    await theirs.insertMany([
      { n, text: 'x'.repeat(20_000) },
      { n: -1 - n, padding: 'x'.repeat(1_000_000) },
    ]);
    t.is((await things.findOne({ n })).text.length, 20_000);
    await things.updateOne({ n }, { $set: { text: 'ours' } });
    t.like(await theirs.findOne({ n }), { text: 'ours' });
  }
  await t.throwsAsync(things.insertOne({ _id: 1, n: 0 }), { name: 'MongoServerError', code: 11000 });
  t.true(counts.reads > 10);
});

async function openAlone(t, database) {
  const client = await MongoClient.connect(database.url, { serverSelectionTimeoutMS: 100 });
  t.teardown(() => client.close());
  takeShortcuts(client, await database.direct());
  return client.db().collection('things');
}

test.serial(
  'closing finishes the direct writes under way, and later calls fail as the driver has them fail',
  async (t) => {
    const options = { dataDir: tempFolder() };
    const database = await start(t, options);
    const things = await openAlone(t, database);
    const writes = times(50, (_id) => things.insertOne({ _id }));
    await database.close();
    t.is((await Promise.all(writes)).length, 50);
    for (const late of [() => things.findOne(), () => things.insertOne({ _id: 50 })])
      await t.throwsAsync(late, { instanceOf: mongoose.mongo.MongoError });

    const reopened = await openAlone(t, await start(t, options));
    t.is(await reopened.countDocuments(), 50);
    await reopened.db.client.close();
    await t.throwsAsync(reopened.countDocuments(), { name: 'MongoNotConnectedError' });
  },
);

test.serial('a direct write fails if the thread dies before it answers', async (t) => {
  const spawned = once(process, 'worker');
  const database = await start(t, { dataDir: tempFolder() });
  const [worker] = await spawned;
  const things = await openAlone(t, database);
  // Ending a thread inside a call to LMDB aborts the process. After one write, the sweep at the start is over.
  await things.insertOne({ _id: 1 });
  const uncaught = new Promise((resolve) => process.setUncaughtExceptionCaptureCallback(resolve));
  t.teardown(() => process.setUncaughtExceptionCaptureCallback(null));
  worker.terminate();
  await t.throwsAsync(things.insertOne({ _id: 2 }), { message: /stopped unexpectedly/ });
  t.regex((await uncaught).message, /stopped unexpectedly/);
});

test.serial('an app takes the shortcuts unless DATABASE_SHORTCUTS is false', async (t) => {
  const connectionsUsed = async (DATABASE_SHORTCUTS) => {
    const app = await startApp({ environment: { DATABASE_SHORTCUTS } });
    const things = mongoose.connection.db.collection('things');
    let used = 0;
    things.db.client.on('connectionCheckedOut', () => used++);
    await Promise.all(times(50, (n) => things.findOne({ _id: id(n) })));
    await app.close();
    return used;
  };
  t.true((await connectionsUsed(undefined)) < 25);
  t.true((await connectionsUsed('false')) >= 50);
});
