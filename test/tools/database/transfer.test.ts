import { readdir, readFile, stat, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test, { type ExecutionContext } from 'ava';
import mongoose, { type mongo } from 'mongoose';
import { testEnvironment } from 'sparkgap/testing';
import { startEmbeddedDatabase } from '../../../framework/data/embedded/index.ts';
import { collectionsOf } from '../../../framework/tools/database/collections.ts';
import { copyDatabase } from '../../../framework/tools/database/copy.ts';
import { exportCollections } from '../../../framework/tools/database/export.ts';
import { stringify } from '../../../framework/tools/database/extended-json.ts';
import { importFiles, resolveInterruptedImport } from '../../../framework/tools/database/import.ts';
import { Journal } from '../../../framework/tools/database/journal.ts';
import { readJson } from '../../../framework/tools/database/read-json.ts';
import { findSources } from '../../../framework/tools/database/sources.ts';
import { connectTarget } from '../../../framework/tools/database/target.ts';
import { decode } from '../../../framework/tools/database/values.ts';
import { CHECKOUT, launch, tempFolder } from '../../support/processes.ts';

const { BSON, MongoClient } = mongoose.mongo;

const stops: (() => Promise<void>)[] = [];

/** The first is always embedded. The second is TEST_MONGO_URL's server, where that is set. */
async function server(outside: boolean) {
  const { env, dispose } = await testEnvironment();
  const dataDir = env.DATA_DIR as string;
  const embedded = outside && env.MONGO_URL ? undefined : await startEmbeddedDatabase({ dataDir });
  const client = await MongoClient.connect(embedded?.url ?? (env.MONGO_URL as string));
  stops.push(async () => {
    await client.close();
    await embedded?.close();
    await dispose();
  });
  return (t: ExecutionContext) => {
    const db = client.db(`sparkgap_test_${new BSON.ObjectId()}`);
    t.teardown(() => db.dropDatabase().then(() => undefined));
    return db;
  };
}
const [here, there] = await Promise.all([server(false), server(true)]);
test.after.always(() => Promise.all(stops.map((stop) => stop())).then(() => undefined));

const names = async (db: mongo.Db) => (await collectionsOf(db)).map(({ name }) => name);
const stored = async (db: mongo.Db, name: string) =>
  (await db.collection(name).find({}, { raw: true }).toArray()).map((raw) => Buffer.from(raw as never).toString('hex'));
const numbered = (count: number) => Array.from({ length: count }, (_, n) => `{"_id":${n},"key":${n}}\n`).join('');

async function read(t: ExecutionContext, content: string | Buffer) {
  const path = join(await tempFolder(t), 'notes.json');
  await writeFile(path, content);
  const lines = [];
  for await (const { fields } of readJson(path)) lines.push(stringify(fields));
  return lines;
}

const EVERY_TYPE = new Map<string, unknown>([
  ['_id', new BSON.ObjectId()],
  ['numbers', [new BSON.Int32(1), new BSON.Double(1), BSON.Long.ONE, BSON.Long.MAX_VALUE, new BSON.Decimal128('1.50')]],
  ['10', [-0, 1e21, 5e-324, 2 ** 63, Number.NaN, Number.NEGATIVE_INFINITY].map((value) => new BSON.Double(value))],
  ['2', ['\ufeffZoë 😀 "\\\n\0\u2028', true, false, null, [], {}]],
  ['dates', [new Date(-1), new Date(0), Object.assign(new Date(), { getTime: () => 2 ** 63 })]],
  ['binary', [0, 2, 128].map((subType) => new BSON.Binary(Buffer.of(0, 255), subType))],
  ['rare', [new BSON.UUID(), new BSON.BSONRegExp('a/b', 'ix'), new BSON.Timestamp({ t: 2 ** 32 - 1, i: 1 })]],
  ['rarer', [new BSON.MinKey(), new BSON.MaxKey(), new BSON.BSONSymbol('s'), new BSON.Code('f')]],
  ['scoped', new BSON.Code('f', { a: BSON.Long.ONE })],
  ['reference', { $ref: 'a.b', $id: 1 }],
  ['__proto__', new Map([['_bsontype', 'Long']])],
]);
const addEveryType = (db: mongo.Db, name: string) => db.command({ insert: name, documents: [EVERY_TYPE] });

test('every type and the order of fields come back from an export byte for byte', async (t) => {
  const [source, target, folder] = [here(t), there(t), await tempFolder(t)];
  await addEveryType(source, 'a/b.c');
  await source.createCollection('empty');
  await exportCollections(source, folder);
  t.deepEqual(await readdir(folder), ['a%2Fb.c.jsonl', 'empty.jsonl']);
  const file = join(folder, 'a%2Fb.c.jsonl');
  t.is((await stat(file)).mode & 0o077, 0);
  t.regex(await readFile(file, 'utf8'), /\[\{"\$numberInt":"1"\},\{"\$numberDouble":"1.0"\},\{"\$numberLong":"1"\}/);

  await importFiles(target, findSources([folder]));
  t.deepEqual(await names(target), ['a/b.c', 'empty']);
  t.deepEqual(await stored(target, 'a/b.c'), [Buffer.from(BSON.serialize(EVERY_TYPE)).toString('hex')]);
  await t.throwsAsync(exportCollections(source, folder), { message: /exists.*--force/ });
  await t.throwsAsync(exportCollections(source, folder, { collections: ['nope'] }), { message: /called "nope"/ });
});

test('a collection whose name ends like a file comes back under that name', async (t) => {
  const [source, target, folder] = [here(t), there(t), await tempFolder(t)];
  const all = ['a', 'a.csv', 'a.gz', 'a.json', 'a.jsonl', 'a.metadata'];
  for (const name of all) await source.collection(name).insertOne({});
  await exportCollections(source, folder);
  await importFiles(target, findSources([folder]));
  t.deepEqual(await names(target), all);
});

test('a stored document that cannot be read whole is refused, and not changed', (t) => {
  const edited = (from: string, to: string) =>
    Buffer.from(
      Buffer.from(BSON.serialize({ a: 'x', b: 'y' }))
        .toString('latin1')
        .replace(from, to),
      'latin1',
    );
  t.throws(() => decode(edited('b', 'a')), { message: /a field appears twice/ });
  t.throws(() => decode(edited('x', '\xff')), { message: /UTF-8/ });
});

test('an export that would not read back the same fails, and leaves no file', async (t) => {
  const [db, folder] = [here(t), await tempFolder(t)];
  await db.collection('a').insertOne({});
  await db.command({ insert: 'b', documents: [{ _id: 7, inner: { $numberLong: '1' } }] });
  await t.throwsAsync(exportCollections(db, folder), { message: /named \$numberLong, as 7 in b has/ });
  t.deepEqual(await readdir(folder), []);
});

test('files are read as people save them', async (t) => {
  const plain = '{"a":"Zoë 😀"}\n{"b":[true]}\n';
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  const array = JSON.stringify([{ a: 'Zoë 😀' }, { b: [true] }], null, '\t');
  const forms = [plain.trim(), `\ufeff${plain}`, plain.replaceAll('\n', '\r\n \r\n'), plain.replaceAll('\n', '\r')];
  for (const form of [...forms, array, utf16(plain), utf16(`\ufeff${array}`), utf16(`\ufeff${plain}`).swap16()]) {
    t.deepEqual(await read(t, form), plain.trim().split('\n'));
  }
  const long = JSON.stringify({ text: 'é\\😀'.repeat(100_000) });
  t.deepEqual(await read(t, `[${long},${long}]`), [long, long]);
});

test('relaxed values keep their type and every digit', async (t) => {
  t.deepEqual(await read(t, '{"a":-Infinity}'), ['{"a":{"$numberDouble":"-Infinity"}}']);
  t.deepEqual(await read(t, '{"a":[1,1.0,9007199254740993,{"$date":"1970-01-01T01:00:00.5+01:00"}]}'), [
    '{"a":[{"$numberInt":"1"},{"$numberDouble":"1.0"},{"$numberLong":"9007199254740993"},{"$date":{"$numberLong":"500"}}]}',
  ]);
});

test('a bad line is named by its number and its cause', async (t) => {
  const faults = {
    '{"a":1': 'expected "," or "}", but found "{" on line 20002',
    '{"a":"b}': 'no closing quote',
    '{"a":1,"a":2}': 'appears twice',
    '{"a":ObjectId("1")}': 'found "ObjectId"',
    '{"a":9223372036854775808}': 'does not fit in 64 bits',
    '{"a":{"$numberInt":"2147483648"}}': '32 bits',
    '{"a":{"$numberDouble":"1,5"}}': 'not "1,5"',
    '{"a":{"$date":"2023-02-30T00:00:00Z"}}': 'a real date',
    '{"a":{"$date":"2023-02-01T00:00:00"}}': 'time zone',
    '{"a":{"$binary":{"base64":"*","subType":"00"}}}': 'base64',
    '{"a":{"$undefined":true}}': 'cannot write',
    '{"a":"\\ud800"}': 'surrogate',
    '{"a":"\xe9"}': 'neither UTF-8 nor UTF-16',
    '42': 'expected a document',
  };
  for (const [line, cause] of Object.entries(faults)) {
    const content = Buffer.from(`${'{}   \r\n\r\n'.repeat(10_000)}${line}\r\n{}\r\n`, 'latin1');
    await t.throwsAsync(read(t, content), { message: (text) => text.includes('line 20001: ') && text.includes(cause) });
  }
  await t.throwsAsync(read(t, '[{},\n{}'), { message: /ends before the array/ });
  await t.throwsAsync(read(t, '{}\n{"a":1'), { message: /line 2: the file ends/ });
});

test('a duplicate key in a later file takes out all that was added, and nothing else', async (t) => {
  const db = there(t);
  await db.collection('b').createIndex({ key: 1 }, { unique: true });
  await db.command({ insert: 'b', documents: [{ _id: 'old', key: 'old' }] });
  const before = await stored(db, 'b');
  for (const last of ['{"_id":"old"}', '{"key":"old"}', '{"_id":5.0}', '{"_id":1100}']) {
    const folder = await tempFolder(t, { 'a.json': '[{"x":1}]', 'b.jsonl': numbered(1200) + last });
    await t.throwsAsync(importFiles(db, findSources([folder])), {
      message: /b\.jsonl, line 1201: .*duplicate key.*Nothing was imported/,
    });
    t.deepEqual(await stored(db, 'b'), before);
    t.deepEqual(await names(db), ['b']);
  }
});

test('an import that is interrupted leaves nothing', async (t) => {
  const [db, stop] = [there(t), new AbortController()];
  const sources = findSources([await tempFolder(t, { 'a.jsonl': numbered(1200) })]);
  await t.throwsAsync(importFiles(db, sources, { signal: stop.signal, progress: () => stop.abort() }), {
    message: 'Interrupted. Nothing was imported.',
  });
  t.deepEqual(await names(db), []);
});

test('what a killed import left must be settled before the next', async (t) => {
  const db = there(t);
  await new Journal(db).willAdd('a', ['added', 'not yet']);
  await db.command({ insert: 'a', documents: [{ _id: 'old' }, { _id: 'added' }] });
  const sources = findSources([await tempFolder(t, { 'a.jsonl': '{"_id":"added"}' })]);
  await t.throwsAsync(importFiles(db, sources), { message: /cut off.*--undo/ });
  t.is(await resolveInterruptedImport(db, 'undo'), 1);
  t.deepEqual(await importFiles(db, sources), new Map([['a', 1]]));
});

test('large documents are sent in batches that fit, and one too large is named', async (t) => {
  const line = (size: number) => `{"text":"${'x'.repeat(size * 2 ** 20)}"}\n`;
  const folder = await tempFolder(t, { 'a.json': line(9).repeat(2), 'b.json': line(16) });
  const db = there(t);
  await t.throwsAsync(importFiles(db, findSources([join(folder, 'b.json')])), { message: /line 1: .*16 MiB/ });
  t.deepEqual(await importFiles(db, findSources([join(folder, 'a.json')])), new Map([['a', 2]]));
});

const bson = (...documents: object[]) => Buffer.concat(documents.map((document) => BSON.serialize(document)));
const metadata = (indexes: object[], options = {}, collectionName?: string) => {
  const all = [{ key: { _id: 1 }, name: '_id_' }, ...indexes].map((index) => ({ v: 2, ...index }));
  return BSON.EJSON.stringify({ indexes: all, uuid: 'ab'.repeat(16), collectionName, options }, { relaxed: false });
};
/** As a server lists it. */
const CASELESS = {
  ...{ locale: 'en', caseLevel: false, caseFirst: 'off', strength: 2, numericOrdering: false },
  ...{ alternate: 'non-ignorable', maxVariable: 'punct', normalization: false, backwards: false, version: '57.1' },
};

async function importFolder(t: ExecutionContext, db: mongo.Db, files: Record<string, string | Buffer>, inner = '') {
  const folder = await tempFolder(t, files);
  const said: string[] = [];
  const say = (line: string) => said.push(line.replace(`${folder}/`, ''));
  const counts = await importFiles(db, findSources([join(folder, inner)], undefined, { say }), { say });
  return { counts: Object.fromEntries(counts), said };
}

test("mongodump's folder comes in with its types, options and indexes, and all that is left is named", async (t) => {
  const long = 'n'.repeat(60);
  const indexes = [
    { key: { name: 1 }, name: 'caseless', unique: true, background: true, collation: CASELESS },
    { key: { code: 1 }, name: 'exact', unique: true, ns: 'shop.users' },
    { key: { _fts: 'text', _ftsx: 1 }, name: 'words', weights: { name: 1 }, textIndexVersion: 3 },
  ];
  const plain = {
    'dump/prelude.json': '{"ServerVersion":"8.0.4","ToolVersion":"100.11.0"}',
    'dump/oplog.bson': bson({ op: 'n' }),
    'dump/admin/system.version.bson': bson({}),
    'dump/shop/a%2Fb%20%C3%A9.bson': bson(EVERY_TYPE),
    'dump/shop/nnn%24aGFzaA.bson': '',
    'dump/shop/nnn%24aGFzaA.metadata.json': metadata([], { capped: true, size: 4096 }, long),
    'dump/shop/recent.metadata.json': metadata([], { viewOn: 'users', pipeline: [] }),
    'dump/shop/system.views.bson': bson({}),
    'dump/shop/users.bson': bson({ name: 'Zoë', code: 'a', text: 'x'.repeat(200_000) }, { name: 'Al', code: 'A' }),
    'dump/shop/users.metadata.json': metadata(indexes, { collation: CASELESS }),
  };
  const gzipped = Object.fromEntries(Object.entries(plain).map(([name, bytes]) => [`${name}.gz`, gzipSync(bytes)]));
  for (const files of [plain, gzipped]) {
    const db = here(t);
    const { counts, said } = await importFolder(t, db, files, 'dump');
    t.deepEqual(counts, { 'a/b é': 1, [long]: 0, users: 2 });
    t.deepEqual(await stored(db, 'a/b é'), [bson(EVERY_TYPE).toString('hex')]);
    t.is(await db.collection('users').countDocuments({ name: 'ZOË' }), 1);
    t.like(await db.collection('users').indexes(), [{ v: 2 }, { name: 'caseless', unique: true }, { name: 'exact' }]);
    t.deepEqual(
      said.map((line) => line.replace('.gz', '').split(/[:.] /)[0]),
      [
        ...['admin', 'oplog.bson', 'prelude.json', 'shop/system.views.bson'].map((name) => `Skipped dump/${name}`),
        `Left out capped, size of ${long}`,
        'Left out the view recent',
        'Left out the index words of users',
      ],
    );
  }
});

test('a dump that is damaged, partial or of another form is refused by name, and leaves nothing', async (t) => {
  const db = here(t);
  await db.collection('a').insertOne({ key: 1 });
  const two = bson({ a: 'b' }, { a: 'c' });
  const archive = Buffer.concat([Buffer.from('6de29981', 'hex'), two]);
  const twice = Buffer.from(bson({ a: 1, b: 2 }).toString('latin1').replace('b', 'a'), 'latin1');
  const indexes = [
    { key: { other: 1 }, name: 'built' },
    { key: { key: 1 }, name: 'once', unique: true },
  ];
  const faults: [Record<string, string | Buffer>, RegExp, string?][] = [
    [{ 'b.bson': two.subarray(0, -1) }, /b\.bson, document 2: the file ends/],
    [{ 'b.bson': Buffer.from(two).fill(9, 18, 20) }, /b\.bson, document 2: the document is damaged/],
    [{ 'b.bson': '{"a":1}' }, /document 1: .*not BSON/],
    [{ 'b.bson': twice }, /document 1: a field appears twice/],
    [{ 'b.bson.gz': gzipSync(two).subarray(0, -9) }, /Cannot read .*b\.bson\.gz/],
    [{ 'b.bson': two, 'b.metadata.json': '{"indexes":[' }, /b\.metadata\.json is damaged/],
    [{ 'b.bson': two, 'c.metadata.json': metadata([]) }, /has no c\.bson beside it/],
    [{ 'system.buckets.b.bson': two }, /time series/],
    [{ 'one/b.bson': two, 'two/b.bson': two }, /several databases.*one, .*two/],
    [{ 'all.archive': archive }, /is an archive of mongodump/, 'all.archive'],
    [{ 'all.gz': gzipSync(archive) }, /is an archive of mongodump/, 'all.gz'],
    [{ 'a.bson': bson({ key: 1 }), 'a.metadata.json': metadata(indexes), 'b.bson': two }, /index once of a cannot be/],
  ];
  for (const [files, message, inner] of faults) {
    await t.throwsAsync(importFolder(t, db, files, inner), { name: 'SetupError', message });
  }
  t.deepEqual(await names(db), ['a']);
  t.is(await db.collection('a').countDocuments(), 1);
  t.is((await db.collection('a').indexes()).length, 1);
});

test('every entry of a folder is imported or named', async (t) => {
  const { counts, said } = await importFolder(t, here(t), {
    '.hidden.json': '{}',
    'README.txt': '',
    'book.xlsx': '',
    'fs.metadata.json': '{"size":1}',
    'more/a.json': '{}',
    'people.CSV': 'name\nAl',
    'prelude.json': '{}',
  });
  t.deepEqual(counts, { 'fs.metadata': 1, people: 1, prelude: 1 });
  const skipped = said.flatMap((line) => /^Skipped (.+?): /.exec(line)?.[1] ?? []);
  t.deepEqual(skipped, ['.hidden.json', 'README.txt', 'book.xlsx', 'more']);
});

test("the command types CSV by the app's model, and gives a model's collection the options of its dump", async (t) => {
  const root = await tempFolder(t, {
    'package.json': '{ "type": "module" }',
    'rollup.config.mjs': '',
    'app/models/shop.model.ts': `import { model, Schema } from 'mongoose';
      model('Shop', new Schema({ name: { type: String, unique: true }, zip: String, rent: Number }));`,
    'dump/shops.bson': bson({ name: 'Old' }),
    'dump/shops.metadata.json': metadata([], { collation: CASELESS }),
    'shops.csv': 'Name;Zip;Rent\r\nNew;12345;1.234\r\n',
  });
  await symlink(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  for (const args of [['dump'], ['shops.csv', '--decimal', ',']]) {
    const { closed, output } = launch(t, [join(CHECKOUT, 'bin/sparkgap.js'), 'db', 'import', ...args], root, env);
    t.is(await closed, 0, output.stderr);
  }
  const embedded = env.MONGO_URL ? undefined : await startEmbeddedDatabase({ dataDir: env.DATA_DIR as string });
  const client = await MongoClient.connect(embedded?.url ?? (env.MONGO_URL as string));
  t.teardown(() => client.close().then(() => embedded?.close()));
  t.like(await client.db().collection('shops').findOne({ name: 'NEW' }), { zip: '12345', rent: 1234 });
});

test('a copy has every collection, document and index, and is not made twice', async (t) => {
  const [source, target] = [here(t), there(t)];
  await addEveryType(source, 'types');
  await source.createCollection('empty');
  const notes = source.collection('notes');
  await notes.insertMany(Array.from({ length: 1200 }, (_, n) => ({ n })));
  await notes.createIndex({ n: -1 }, { unique: true, name: 'by n', partialFilterExpression: { n: { $gt: 5 } } });
  await notes.createIndex({ at: 1 }, { expireAfterSeconds: 60, sparse: true });
  await notes.createIndex(new Map<string, 1>().set('z', 1).set('0', 1));
  const steps: string[] = [];
  await copyDatabase(source, target, { progress: (...step) => steps.push(step.join()) });

  t.deepEqual(steps, ['notes,1000,1200', 'notes,1200,1200', 'types,1,1']);
  t.deepEqual(await names(target), ['empty', 'notes', 'types']);
  for (const name of ['notes', 'types']) t.deepEqual(await stored(target, name), await stored(source, name));
  t.deepEqual(await target.collection('notes').indexes(), await notes.indexes());
  await t.throwsAsync(copyDatabase(source, target), { message: /is not empty: it has empty, notes, types/ });
  await t.throwsAsync(copyDatabase(source, source), { message: /the database that the app uses now/ });
  t.is(await target.collection('notes').countDocuments(), 1200);
});

test('a copy whose source grew meanwhile fails, and empties the target', async (t) => {
  const [source, target] = [here(t), there(t)];
  await source.collection('a').insertOne({});
  const command = target.command.bind(target);
  await source.collection('b').insertOne({});
  target.command = async (...values) => {
    await source.collection('a').insertOne({});
    return command(...values);
  };
  await t.throwsAsync(copyDatabase(source, target), { message: /at a: it had 2 documents and now has 3.*again/ });
  t.deepEqual(await names(target), []);
});

test('a failed copy drops all that it can, and names only what is left', async (t) => {
  const [source, target] = [here(t), there(t)];
  for (const name of ['a', 'b']) await source.collection(name).insertOne({});
  const drop = target.dropCollection.bind(target);
  target.dropCollection = (name) => (name === 'a' ? Promise.reject(new Error('Not allowed')) : drop(name));
  const stop = new AbortController();
  const options = { signal: stop.signal, finished: ({ name }) => name === 'b' && stop.abort() };
  await t.throwsAsync(copyDatabase(source, target, options), { message: /drop a there/ });
  t.deepEqual(await names(target), ['a']);
});

test('no error about the target holds its password', async (t) => {
  const socket = encodeURIComponent(join(await tempFolder(t), 'none.sock'));
  for (const password of ['hunter2', 'a@hunter2', 'hunter2/a', 'hunter2?a', 'hunter2%']) {
    const url = `mongodb://user:${password}@${socket}/notes?serverSelectionTimeoutMS=50`;
    t.notRegex((await t.throwsAsync(connectTarget(url), { name: 'SetupError' })).message, /hunter2/);
  }
});
