import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { transformSync } from 'esbuild';
import { startEmbeddedDatabase } from '../../../framework/data/embedded/index.ts';
import { BSON, connect, MongoClient, serveElsewhere, start, tempFolder } from './support.ts';

const onUnix = process.platform === 'win32' ? test.skip : test;
const modeOf = (path) => statSync(path).mode & 0o777;
const socketOf = (url) => decodeURIComponent(url.split('/')[2]);

onUnix('the files and the socket are private, whatever the folder is called', async (t) => {
  for (const name of ['plain', `my data 100% é?#${'x'.repeat(120)}`]) {
    const dataDir = join(tempFolder(), name);
    const { url } = await start(t, { dataDir });
    t.deepEqual([join(dataDir, 'db'), dirname(socketOf(url)), socketOf(url)].map(modeOf), [0o700, 0o700, 0o600]);
    t.deepEqual(await (await connect(t, url)).command({ ping: 1 }), { ok: 1 });
  }
});

test('a port needs the secret, and its URL and data outlive a restart', async (t) => {
  const dataDir = tempFolder();
  const first = await start(t, { dataDir, port: 0 });
  const { host, port, password } = new URL(first.url);
  const [owner, stranger] = [await connect(t, first.url), await connect(t, `mongodb://${host}/sparkgap`)];
  await owner.collection('things').insertOne({ _id: 1 });
  await t.throwsAsync(stranger.collection('things').findOne(), { code: 13 });
  await t.throwsAsync(MongoClient.connect(first.url.replace(password, 'wrong')), { code: 18 });
  await t.throwsAsync(startEmbeddedDatabase({ dataDir, port: Number(port) }), {
    name: 'SetupError',
    message: /in use/,
  });
  await Promise.all([owner.client.close(), stranger.client.close()]);
  await first.close();

  const second = await start(t, { dataDir, port: Number(port) });
  t.is(second.url, first.url);
  t.deepEqual(await (await connect(t, second.url)).collection('things').findOne(), { _id: 1 });
  if (process.platform !== 'win32') t.is(modeOf(join(dataDir, 'db/secret')), 0o600);
});

test('a newer format is refused untouched', async (t) => {
  const dataDir = tempFolder();
  mkdirSync(join(dataDir, 'db'));
  writeFileSync(join(dataDir, 'db/FORMAT'), '2\n');
  await t.throwsAsync(startEmbeddedDatabase({ dataDir }), { name: 'SetupError', message: /format 2.*Upgrade/ });
  t.deepEqual(readdirSync(join(dataDir, 'db')), ['FORMAT']);
});

test('a bad folder, data file or port is a set-up error', async (t) => {
  const dataDir = tempFolder();
  mkdirSync(join(dataDir, 'db'));
  const file = join(dataDir, 'db/data.mdb');
  writeFileSync(file, 'not a database'.repeat(2000));
  await t.throwsAsync(startEmbeddedDatabase({ dataDir: file }), { name: 'SetupError', message: /DATA_DIR/ });
  await t.throwsAsync(startEmbeddedDatabase({ dataDir }), { name: 'SetupError', message: /data\.mdb|MDB_INVALID/ });
  await t.throwsAsync(startEmbeddedDatabase({ dataDir, port: 70_000 }), { name: 'SetupError', message: /port/ });
  t.is(readFileSync(file, 'utf8'), 'not a database'.repeat(2000));
});

function message(body, { opCode = 2013, length = 21 + body.length } = {}) {
  const bytes = Buffer.concat([Buffer.alloc(21), body]);
  bytes.writeInt32LE(length, 0);
  bytes.writeInt32LE(opCode, 12);
  return bytes;
}

onUnix('a malformed message closes its own connection and no other', async (t) => {
  const { url } = await start(t, { dataDir: tempFolder() });
  const db = await connect(t, url);
  const ping = Buffer.from(BSON.serialize({ ping: 1, $db: 'admin' }));
  const altered = (at, byte) => Buffer.from(ping).fill(byte, at, at + 1);
  const malformed = [
    Buffer.from('GET / HTTP/1.1\r\n\r\n'),
    message(ping, { length: -1 }),
    message(ping, { opCode: 7 }),
    message(ping.subarray(0, -3)),
    message(altered(4, 0x63)),
    message(altered(5, 0xff)),
    message(altered(ping.length - 1, 1)),
  ];
  for (const bytes of malformed) {
    const socket = createConnection(socketOf(url));
    socket.write(bytes);
    t.deepEqual(await socket.toArray(), []);
  }
  t.deepEqual(await db.command({ ping: 1 }), { ok: 1 });

  const socket = createConnection(socketOf(url));
  t.teardown(() => socket.destroy());
  for (const byte of message(ping)) await new Promise((done) => socket.write(Buffer.from([byte]), done));
  t.deepEqual(BSON.deserialize((await once(socket, 'data'))[0].subarray(21)), { ok: 1 });
});

test('two processes share a folder: each sees the writes and the new indexes of the other', async (t) => {
  const dataDir = tempFolder();
  const servers = await Promise.all([serveElsewhere(t, dataDir), serveElsewhere(t, dataDir)]);
  const [one, two] = await Promise.all(servers.map(async ({ url }) => (await connect(t, url)).collection('things')));
  t.not(servers[0].url, servers[1].url);
  await one.insertOne({ _id: 1, name: 'a', n: 0 });
  await two.createIndex({ name: 1 }, { unique: true });
  await t.throwsAsync(one.insertOne({ name: 'a' }), { code: 11000 });
  await Promise.all(
    Array.from({ length: 200 }, (_, i) => (i % 2 ? one : two).updateOne({ name: 'a' }, { $inc: { n: 1 } })),
  );
  t.like([await one.findOne(), await two.findOne()], [{ n: 200 }, { n: 200 }]);
  await two.drop();
  t.is(await one.findOne({ name: 'a' }), null);
});

onUnix('a write that the disk cannot hold is an error, and the database carries on', async (t) => {
  const { url } = await serveElsewhere(t, tempFolder(), {
    launcher: ['sh', '-c', 'ulimit -f 4096 && exec "$@"', 'sh'],
  });
  const things = (await connect(t, url)).collection('things');
  await things.insertOne({ _id: 1 });
  await t.throwsAsync(things.insertOne({ _id: 2, text: 'x'.repeat(8_000_000) }), {
    message: /embedded database failed/,
  });
  await things.insertOne({ _id: 3 });
  t.deepEqual(await things.distinct('_id'), [1, 3]);
});

test('the process fails loudly if the database thread dies', async (t) => {
  const server = await serveElsewhere(t, tempFolder());
  // Ending a thread inside a call to LMDB aborts the process. After one write, the sweep at the start is over.
  const client = await MongoClient.connect(server.url);
  await client.db().collection('things').insertOne({});
  await client.close();
  server.child.stdin.write('die\n');
  t.deepEqual(await server.exited, [1, null]);
  t.regex(server.stderr(), /The embedded database stopped unexpectedly/);
});

test('it starts from compiled JavaScript', async (t) => {
  const root = tempFolder();
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'), 'junction');
  writeFileSync(join(root, 'package.json'), '{ "type": "module" }');
  const sources = readdirSync('framework/data/embedded', { recursive: true }).filter((name) => name.endsWith('.ts'));
  for (const source of ['base/setup-error.ts', ...sources.map((name) => join('data/embedded', name))]) {
    const { code } = transformSync(readFileSync(join('framework', source), 'utf8'), { loader: 'ts' });
    mkdirSync(dirname(join(root, source)), { recursive: true });
    writeFileSync(join(root, source.replace(/ts$/, 'js')), code.replace(/(from "\.[^"]*)\.ts"/g, '$1.js"'));
  }
  const { url } = await serveElsewhere(t, join(root, 'stored'), {
    entry: pathToFileURL(join(root, 'data/embedded/index.js')).href,
  });
  t.like(await (await connect(t, url)).collection('things').insertOne({ _id: 1 }), { insertedId: 1 });
});
