// Runs MongoDB's CRUD specification tests through the official driver. Their licence keeps them out of this project.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { BSON, connect, sharedDatabase } from './support.ts';

const folder = process.env.MONGO_CRUD_DIR ?? fileURLToPath(new URL('../../../../shared/mongo-crud', import.meta.url));
const files = existsSync(folder) ? readdirSync(folder).filter((name) => name.endsWith('.json')) : [];
const { url, db } = await sharedDatabase();
const version = '8.0.0';

/** Cases that must be refused, with the feature that the error names. */
const REFUSED = { 'inserting _id with type null via clientBulkWrite': 'the command bulkWrite' };

const isPlain = (value) => value?.constructor === Object;
const TYPES = { int: Number.isInteger, long: Number.isInteger, objectId: (value) => value instanceof BSON.ObjectId };

/** The format lets only the top of a result hold more fields than expected. Here documents never may. */
function match(actual, expected, open = false) {
  if (Array.isArray(expected)) {
    assert.equal(actual?.length, expected.length);
    for (const [i, item] of expected.entries()) match(actual[i], item);
  } else if (!isPlain(expected)) assert.deepEqual(actual, expected);
  else if ('$$unsetOrMatches' in expected) actual === undefined || match(actual, expected.$$unsetOrMatches, open);
  else if ('$$exists' in expected) assert.equal(actual !== undefined, expected.$$exists);
  else if ('$$type' in expected) assert.ok([expected.$$type].flat().some((type) => TYPES[type](actual)));
  else {
    assert.ok(actual !== null && typeof actual === 'object', `${actual} is not an object`);
    for (const name of new Set([...Object.keys(expected), ...(open ? [] : Object.keys(actual))])) {
      match(actual[name], expected[name]);
    }
  }
}

const POSITIONAL = ['fieldName', 'pipeline', 'requests', 'document', 'documents', 'filter', 'update', 'replacement'];

function perform(collection, { name, arguments: given = {} }) {
  if (name === 'clientBulkWrite') {
    const models = given.models.flatMap(Object.entries).map(([name, model]) => ({ name, ...model }));
    return collection.db.client.bulkWrite(models).catch((error) => Promise.reject(error.cause ?? error));
  }
  const options = Object.fromEntries(Object.entries(given).filter(([key]) => !POSITIONAL.includes(key)));
  if (options.returnDocument) options.returnDocument = options.returnDocument.toLowerCase();
  const result = collection[name](...POSITIONAL.filter((key) => key in given).map((key) => given[key]), options);
  return result.toArray?.() ?? result;
}

async function runCase(t, spec, { operations, outcome = [] }) {
  // The driver replaces `_id: null` with an id of its own before the server sees it, unless told to leave ids alone.
  const { client } = await connect(t, url, { forceServerObjectId: spec.description === 'create-null-ids' });
  const named = ({ databaseName, collectionName }) => client.db(databaseName).collection(collectionName);
  const entity = (kind) => spec.createEntities.find((entry) => kind in entry)[kind];
  for (const data of spec.initialData) {
    await named(data).drop();
    await client.db(data.databaseName).createCollection(data.collectionName);
    if (data.documents.length > 0) await named(data).insertMany(data.documents);
  }
  const collection = named({ ...entity('database'), ...entity('collection') });
  for (const operation of operations) {
    const { name, expectError } = operation;
    if (expectError) {
      await assert.rejects(perform(collection, operation), (error) => {
        assert.ok(Number.isInteger(error.code) && !error.message.includes('MONGO_URL'), error);
        if (expectError.expectResult) match(error.result, expectError.expectResult, true);
        return true;
      });
    } else {
      const result = await perform(collection, operation);
      if ('expectResult' in operation) match(result, operation.expectResult, !name.startsWith('find'));
    }
  }
  for (const data of outcome) assert.deepEqual(await named(data).find().sort({ _id: 1 }).toArray(), data.documents);
}

const order = (a, b) => a.localeCompare(b, 'en', { numeric: true });
const applies = ({ runOnRequirements: any }) =>
  any?.some(
    ({ minServerVersion: min = '0', maxServerVersion: max = '999' }) =>
      order(min, version) <= 0 && order(version, max) <= 0,
  ) ?? true;

if (files.length === 0) test.skip('the CRUD specification tests (set MONGO_CRUD_DIR to their folder)', () => {});
for (const file of files) {
  const spec = BSON.EJSON.parse(readFileSync(join(folder, file), 'utf8'));
  for (const one of spec.tests) {
    const title = `${file}: ${one.description}`;
    const refused = REFUSED[one.description];
    if (!applies(spec) || !applies(one)) test.serial.skip(`${title} (not for MongoDB ${version})`, () => {});
    else if (!refused) test.serial(title, (t) => t.notThrowsAsync(runCase(t, spec, one)));
    else {
      test.serial(`${title} (refused)`, (t) =>
        t.throwsAsync(runCase(t, spec, one), { message: new RegExp(`${refused}.*MONGO_URL`) }),
      );
    }
  }
}

test.serial('the runner fails a wrong result, a wrong outcome and a missing error', async (t) => {
  const names = { databaseName: 'runner', collectionName: 'things' };
  const spec = {
    createEntities: [{ database: names }, { collection: names }],
    initialData: [{ ...names, documents: [{ _id: 1, a: 1 }] }],
  };
  const find = (expected) => ({ operations: [{ name: 'findOne', arguments: { filter: {} }, ...expected }] });
  await runCase(t, spec, find({ expectResult: { _id: 1, a: 1 } }));
  const wrong = [
    ...[{ _id: 1 }, { _id: 1, a: 2 }, { _id: 1, a: { $$exists: false } }, null].map((expectResult) =>
      find({ expectResult }),
    ),
    find({ expectError: { isError: true } }),
    { operations: [], outcome: [{ ...names, documents: [] }] },
  ];
  for (const one of wrong) await t.throwsAsync(runCase(t, spec, one), { name: 'AssertionError' });
});

test.serial('it is the driver that replaces a null _id, before sending', async (t) => {
  const watched = await connect(t, url, { monitorCommands: true });
  const sent = [];
  watched.client.on('commandStarted', ({ command }) => sent.push(...(command.documents ?? [])));
  await watched.collection('ids').insertOne({ _id: null });
  t.true(sent[0]._id instanceof BSON.ObjectId);
});

test.serial('the cases are chosen for the version that the server reports', async (t) => {
  t.like(await db.command({ buildInfo: 1 }), { version });
});
