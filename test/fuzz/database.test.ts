import { once } from 'node:events';
import { connect } from 'node:net';
import test from 'ava';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { damage, fuzzOptions } from '../support/fuzz.ts';
import { tempFolder } from '../support/processes.ts';

const { BSON, MongoClient } = mongoose.mongo;
const OP_MSG = 2013;
const INTERNAL_ERROR = 1;

const key = fc.constantFrom(
  'a',
  'a.b',
  '_id',
  'a.0',
  '',
  '$gt',
  '$in',
  '$set',
  '$inc',
  '$push',
  '$each',
  '$and',
  '$not',
  '$elemMatch',
  '$expr',
  '$add',
  '$match',
  '$group',
  '$sort',
  '$limit',
  '$project',
  '$unwind',
);
const { value, record } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(
      0,
      1,
      -1,
      1.5,
      Number.NaN,
      'x',
      '$a',
      '',
      true,
      null,
      /a/,
      new Date(0),
      BSON.Long.MAX_VALUE,
      new BSON.Decimal128('1.5'),
      new BSON.MinKey(),
      new BSON.Binary(Buffer.of(1)),
    ),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('record'),
  ),
  record: fc.dictionary(key, tie('value'), { maxKeys: 2, noNullPrototype: true }),
}));
const part = fc.oneof({ weight: 5, arbitrary: record }, value);
const parts = (shape) => fc.array(shape, { maxLength: 2 });
const name = fc.constant('fuzzed');
const command = fc.oneof(
  ...[
    { find: name, filter: part, sort: part, projection: part },
    { insert: name, documents: parts(part) },
    { update: name, updates: parts(fc.record({ q: part, u: part, upsert: fc.boolean() })) },
    { findAndModify: name, query: part, update: part },
    { delete: name, deletes: parts(fc.record({ q: part, limit: fc.nat(1) })) },
    { aggregate: name, pipeline: parts(part), cursor: fc.constant({}) },
    { createIndexes: name, indexes: parts(fc.record({ key: part, name: fc.constantFrom('one', 'two') })) },
    { getMore: value, collection: name },
  ].map((shape) => fc.record(shape)),
);

function wireOf(body) {
  const document = BSON.serialize({ ...body, $db: 'fuzz' });
  const head = Buffer.alloc(21);
  head.writeInt32LE(head.length + document.length, 0);
  head.writeInt32LE(OP_MSG, 12);
  return Buffer.concat([head, document]);
}

test('no bytes on its socket stop the database, cause an internal error, or store what cannot be read', async (t) => {
  const database = await startEmbeddedDatabase({ dataDir: await tempFolder(t) });
  const client = await MongoClient.connect(database.url);
  t.teardown(() => client.close().then(() => database.close()));
  const path = client.options.hosts[0].socketPath;
  const seen = { ok: 0, refused: 0, closed: 0 };
  const survives = async (body, spoil) => {
    const [whole, socket] = [wireOf(body), connect(path).on('error', () => {})];
    const sent = spoil?.(whole) ?? whole;
    const answer = Promise.race([once(socket, 'data'), once(socket, 'close').then(() => [])]).catch(() => []);
    // A damaged length or flag may rightly get no answer, so the end of the stream is all that there is to wait for.
    if (sent.equals(whole) || (sent.length === whole.length && sent.subarray(0, 21).equals(whole.subarray(0, 21))))
      socket.write(sent);
    else socket.end(sent);
    const [bytes] = await answer;
    socket.destroy();
    const reply =
      bytes?.readInt32LE(0) === bytes?.length &&
      bytes?.readInt32LE(12) === OP_MSG &&
      BSON.deserialize(bytes.subarray(21));
    seen[reply ? (reply.ok ? 'ok' : 'refused') : 'closed']++;
    t.false(
      [reply, ...(reply.writeErrors ?? [])].some(({ code }) => code === INTERNAL_ERROR),
      JSON.stringify(reply),
    );
  };
  await fc.assert(fc.asyncProperty(command, fc.option(damage, { freq: 2 }), survives), fuzzOptions(t, 1500));
  t.true(
    Object.values(seen).every((count) => count > 50),
    JSON.stringify(seen),
  );
  const stored = client.db('fuzz').collection('fuzzed');
  t.is((await stored.find({}, { bsonRegExp: true }).toArray()).length, await stored.countDocuments());
});
