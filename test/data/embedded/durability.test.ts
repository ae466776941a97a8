import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import test from 'ava';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import { stormSize } from '../../support/storm.ts';
import { connect, serveElsewhere, start, tempFolder } from './support.ts';

const KILLS = stormSize(8, 50);

/** The server as plain JavaScript, which starts with no loader and no second thread. */
function compiledServer() {
  const outdir = tempFolder();
  symlinkSync(resolve('node_modules'), join(outdir, 'node_modules'), 'junction');
  writeFileSync(join(outdir, 'package.json'), '{ "type": "module" }');
  const contents = `import { serveDatabase } from './framework/data/embedded/server.ts';
    console.log((await serveDatabase({ dataDir: process.argv[2] })).url);`;
  const outfile = join(outdir, 'serve.js');
  buildSync({
    stdin: { contents, resolveDir: resolve() },
    outfile,
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
  });
  return [outfile];
}

/** Each index must give exactly the documents that a scan gives. */
async function checkIndexes(t, things) {
  const all = await things.find().toArray();
  const ids = (documents) => documents.map(({ _id }) => _id).sort((a, b) => a - b);
  for (const field of ['_id', 'key', 'tags']) {
    const cursor = () => things.find({ [field]: { $gte: 0 } }, { projection: { _id: 1 }, hint: { [field]: 1 } });
    t.deepEqual(ids(await cursor().toArray()), ids(all));
  }
  t.is(await things.estimatedDocumentCount(), all.length);
  return all;
}

test(`kill -9, ${KILLS} times under concurrent writes, loses nothing acknowledged and leaves the indexes whole`, async (t) => {
  const [dataDir, program] = [tempFolder(), compiledServer()];
  const moments = fc.sample(fc.noBias(fc.tuple(fc.integer({ min: 8, max: 60 }), fc.nat(4))), {
    seed: 9,
    numRuns: KILLS,
  });
  // Each document is inserted at step 0 and updated twice; every other one is then deleted, which is step 3.
  const steps = new Map();
  let acknowledged = 0;
  for (const moment of [...moments, undefined]) {
    const server = await serveElsewhere(t, dataDir, { program });
    const db = await connect(t, server.url, { serverSelectionTimeoutMS: 10_000, retryReads: false });
    if (process.platform !== 'win32') t.regex(server.url, /db-1\.sock/, 'the stale socket file is reused');
    const things = db.collection('things');
    await things.createIndexes([{ key: { key: 1 }, unique: true }, { key: { tags: 1 } }]);
    const stored = new Map((await checkIndexes(t, things)).map((document) => [document._id, document]));
    const lost = [...steps].filter(([_id, { done, sent }]) => {
      const found = stored.get(_id);
      if (!found) return done >= 0 && sent < 3;
      return (
        found.step < done ||
        found.step > sent ||
        found.key !== _id * 4 + found.step ||
        found.tags.length !== found.step + 1
      );
    });
    t.deepEqual(lost, []);
    if (!moment) break;

    const target = acknowledged + moment[0];
    async function write() {
      while (!server.child.killed) {
        const [_id, state] = [steps.size, { done: -1, sent: -1 }];
        steps.set(_id, state);
        for (let step = 0; step < 3 + (_id % 2) && !server.child.killed; step++) {
          state.sent = step;
          const key = _id * 4 + step;
          if (step === 0) await things.insertOne({ _id, step, key, tags: [key] });
          else if (step === 3) await things.deleteOne({ key: key - 1 });
          else await things.findOneAndUpdate({ tags: key - 1 }, { $inc: { step: 1, key: 1 }, $push: { tags: key } });
          state.done = step;
          // The delay moves the kill from the end of one commit to anywhere in the next ones.
          if (++acknowledged === target) setTimeout(() => server.child.kill('SIGKILL'), moment[1]);
        }
      }
    }
    const writers = Array.from({ length: 8 }, () =>
      write().catch((error) => (server.child.killed ? undefined : error)),
    );
    await Promise.race([server.exited, ...writers]);
    // Closing ends the writers that would otherwise wait for a server.
    await db.client.close();
    t.deepEqual((await Promise.all(writers)).filter(Boolean), []);
    t.deepEqual(await server.exited, [null, 'SIGKILL']);
  }
  t.log(`${acknowledged} acknowledged writes`);
});

// The mount is private to the server's process, and goes with it.
const onSmallDisk = (folder, then) => [
  'unshare',
  '-rm',
  'sh',
  '-c',
  `mount -t tmpfs -o size=2m tmpfs "$0" && ${then}`,
  folder,
];
const [unshare, ...probe] = onSmallDisk(tempFolder(), 'true');
const withTmpfs = spawnSync(unshare, probe).status === 0 ? test : test.skip;

withTmpfs('a full disk is an error and no damage, and writes resume once there is room (needs a tmpfs)', async (t) => {
  const [disk, dataDir] = [tempFolder(), tempFolder()];
  // The folder's own name is too long for a socket, so the socket goes outside the mount, where this process sees it.
  const inside = join(disk, 'x'.repeat(120));
  const launcher = onSmallDisk(disk, 'head -c 1000000 /dev/zero > "$0/ballast" && exec "$@"');
  const { url, child } = await serveElsewhere(t, inside, { launcher });
  const seenFromHere = (path) => `/proc/${child.pid}/root${path}`;
  const things = (await connect(t, url)).collection('things');
  await things.createIndexes([{ key: { key: 1 }, unique: true }, { key: { tags: 1 } }]);
  const insert = (_id) => things.insertOne({ _id, key: _id, tags: [_id], text: 'x'.repeat(20_000) });
  let count = 0;
  const fill = async () => {
    for (; count < 200; count++) await insert(count);
  };
  await t.throwsAsync(fill(), { code: 14031 });
  await t.throwsAsync(things.updateMany({}, { $inc: { key: 1000 } }), { code: 14031 });
  t.true(count > 10);
  t.deepEqual(
    (await checkIndexes(t, things)).map(({ key }) => key),
    [...Array(count).keys()],
  );

  rmSync(seenFromHere(join(disk, 'ballast')));
  await insert(count);
  mkdirSync(join(dataDir, 'db'));
  for (const name of ['FORMAT', 'data.mdb'])
    copyFileSync(seenFromHere(join(inside, 'db', name)), join(dataDir, 'db', name));
  const reopened = await connect(t, (await start(t, { dataDir })).url);
  t.is((await checkIndexes(t, reopened.collection('things'))).length, count + 1);
});
