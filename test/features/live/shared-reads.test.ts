import { AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { model, Schema } from 'mongoose';
import Q from 'q';
import { cache } from 'sparkgap';
import { Inbox, startApp, watching } from 'sparkgap/testing';
import { eventually } from '../../support/network.ts';
import { gate } from '../../support/serve.ts';

const Score = model('Score', new Schema({ name: String, points: { type: Number, default: 0 } }));
const Other = model('Other', new Schema({ count: Number }));

const find = (names) => Score.find({ name: { $in: names } }).exec();
const findAll = () => Score.find().exec();

/** Gathers the names of one turn, and calls each caller back with the rows of one query. */
function batcher(deliver = (work) => work()) {
  let callers;
  return (name, callback) => {
    if (!callers) {
      callers = [];
      setImmediate(async () => {
        const batch = callers;
        callers = undefined;
        const rows = await find(batch.map((caller) => caller.name));
        deliver(() => batch.map((caller) => caller.callback(rows)));
      });
    }
    callers.push({ name, callback });
  };
}
const promised = (load) => (name) => new Promise((resolve) => load(name, resolve));
function singleFlight(start) {
  let flight;
  const land = () => {
    flight = undefined;
  };
  return () => {
    flight ??= start().finally(land);
    return flight;
  };
}
const kept = {};
const keeping = (key, start) => () => {
  kept[key] ??= start();
  return kept[key];
};

const restoring = batcher();
const SHARING = {
  'a batcher': promised(batcher()),
  'a batcher that answers from a timer': promised(batcher(setTimeout)),
  'a batcher that answers in the next tick': promised(batcher(process.nextTick)),
  "a batcher that restores each caller's context": promised((name, callback) =>
    restoring(name, AsyncResource.bind(callback)),
  ),
  'a shared promise': singleFlight(findAll),
  "a shared promise of the driver's": singleFlight(() => Score.collection.find().toArray()),
  'a shared promise that goes on after its query': singleFlight(() => findAll().then((rows) => nextTurn(rows))),
  'a shared Q promise': singleFlight(() => Q(findAll())),
  'a promise that is kept until a write': keeping('native', findAll),
  'a Q promise that is kept until a write': keeping('Q', () => Q().then(findAll)),
};

const api = createServer((_request, response) => response.end('{}')).listen(0, '127.0.0.1');
await once(api, 'listening');
const callApi = async () => (await fetch(`http://127.0.0.1:${api.address().port}`)).json();
// The first calls share a promise, by which Node loads its HTTP parser.
await callApi();
const ready = Promise.resolve();
const OWN = {
  await: (name) => find([name]),
  Q: (name) => Q([name]).then(find),
  'Q.all and Q.delay': (name) => Q.all([Q.delay(1), name]).spread((_, own) => find([own])),
  'a timer': (name) => nextTurn([name]).then(find),
  'a cursor': async (name) => [await Score.find({ name }).cursor().next()],
  'a cached query': (name) => Score.find({ name }).cache(60).exec(),
  'a promise of being ready': (name) => ready.then(() => find([name])),
  'a cache': (name) =>
    cache('unrelated')
      .getOrCompute(`${name} ${runs[name]}`, () => 1)
      .then(() => find([name])),
  fetch: async (name) => (await callApi()) && find([name]),
};

const runs = {};
const overtaken = { held: new Inbox('flight') };
const slowFlight = singleFlight(async () => {
  const rows = await findAll();
  const release = gate();
  overtaken.held.put(release.open);
  return release.then(() => rows);
});
const loadWithCallback = batcher();
const pointsOf = (rows, name) => rows.find((row) => row.name === name).points;
const bump = (name) => Score.updateOne({ name }, { $inc: { points: 1 } }).exec();
let isClosing = false;
/** Nobody waits for this write, so closing the database may cut it off. */
function bumpAndForget(name) {
  bump(name).catch((error) => {
    if (!isClosing) throw error;
  });
}
/** Each reads the first name's row, and writes to the second's. */
const WRITING = {
  unawaited: async (_spark, { data }) => [await find([data.reads]), bumpAndForget(data.writes)][0],
  late: async (_spark, { data }) => [await find([data.reads]), void setTimeout(bumpAndForget, 60, data.writes)][0],
  ping: async (_spark, { data }) => [await find([data.reads]), await bump(data.writes)][0],
  pong: async (_spark, { data }) => [await find([data.reads]), await bump(data.writes)][0],
  key: async ({ server }) => [server.dependsOn('key'), await nextTurn(), server.invalidate('key')].length,
  user: ({ request: { user } }) => user.set({ displayName: `${user.displayName}!` }).save(),
};

/** One at a time. Like many a limiter, it starts each caller's work from the code of the caller before. */
const limited = { waiting: [], isBusy: false, held: new Inbox('read') };
function limit(work) {
  return new Promise((resolve) => {
    const run = async () => {
      limited.isBusy = true;
      const result = work();
      resolve(result);
      await result;
      limited.isBusy = false;
      limited.waiting.shift()?.();
    };
    if (limited.isBusy) limited.waiting.push(run);
    else void run();
  });
}
async function limitedRead() {
  const [rows, release] = [await find(['limited']), gate()];
  limited.held.put(release.open);
  return release.then(() => pointsOf(rows, 'limited'));
}

const app = await startApp({
  routes(_app, crossroads) {
    const read = (path, step) => crossroads.addRoute(path, step, { read: true });
    crossroads.use((_spark, { route, data }) => {
      for (const key of [route, data.name]) runs[key] = (runs[key] ?? 0) + 1;
    });
    read('/points', async (_spark, { data: { how, name } }) => pointsOf(await { ...SHARING, ...OWN }[how](name), name));
    read('/called-back', (spark, message) => {
      loadWithCallback(message.data.name, (rows) => spark.response(pointsOf(rows, message.data.name), message));
    });
    read('/slow', async (_spark, { data }) => pointsOf(await slowFlight(), data.name));
    read('/limited', () => limit(limitedRead));
    crossroads.addRoute('/limited/bump', () => limit(() => bump('limited')));
    read('/other', () => Other.countDocuments().exec());
    for (const [name, step] of Object.entries(WRITING)) read(`/writing/${name}`, step);
  },
});
test.after.always(() => {
  isClosing = true;
  return Promise.all([app.close(), api.close()]);
});
const warned = [];
app.log.warn = ({ route }) => warned.push(route);

async function watchThree(route, how) {
  const names = [0, 1, 2].map((index) => `${how} ${index}`);
  await Score.create(names.map((name) => ({ name })));
  const client = app.connect();
  await client.ready;
  for (const key of Object.keys(kept)) delete kept[key];
  // A plain request leads, so the query is made for no watch at all.
  const leader = client.request(route, { how, name: names[0] });
  if (how.includes('kept')) await leader;
  const watches = names.map((name) => watching(client, route, { how, name }));
  await Promise.all([leader, ...watches.map((watch) => watch.next())]);
  return { names, watches, client };
}

for (const [route, how] of [...Object.keys(SHARING).map((how) => ['/points', how]), ['/called-back', 'callbacks']]) {
  test.serial(`watches that read through ${how} are all woken, time after time`, async (t) => {
    const { names, watches, client } = await watchThree(route, how);
    for (const round of [1, 2]) {
      for (const [index, name] of names.entries()) {
        await bump(name);
        for (const key of Object.keys(kept)) delete kept[key];
        t.is(await watches[index].next(), round);
      }
    }
    client.end();
  });
}

for (const how of Object.keys(OWN)) {
  test.serial(`a watch that makes its own query, with ${how}, is woken by its own row alone`, async (t) => {
    const { names, watches, client } = await watchThree('/points', how);
    const other = watching(client, '/other');
    await other.next();
    for (const round of [1, 2]) {
      const before = runs[names[0]];
      await Promise.all([Other.create({}), bump(names[1]), bump(names[2])]);
      t.deepEqual([await watches[1].next(), await watches[2].next()], [round, round]);
      await Promise.all([other.next(), watches[0].none()]);
      t.is(runs[names[0]], before);
    }
    const before = runs[names[2]];
    await bump(names[1]);
    await Promise.all([watches[1].next(), watches[2].none()]);
    t.is(runs[names[2]], before);
    client.end();
  });
}

test.serial('a watch that joins a query which a write has overtaken runs again', async (t) => {
  const client = app.connect();
  await Score.create({ name: 'overtaken' });
  const leader = client.request('/slow', { name: 'overtaken' });
  const release = await overtaken.held.next();
  await bump('overtaken');
  const watch = watching(client, '/slow', { name: 'overtaken' });
  await eventually(() => runs.overtaken === 2);
  release();
  t.deepEqual([await leader, await watch.next()], [0, 0]);
  (await overtaken.held.next())();
  t.is(await watch.next(), 1);
  client.end();
});

test.serial("writes that a limiter starts from a watch's run are not lost as that run's own", async (t) => {
  const client = app.connect();
  await Score.create({ name: 'limited' });
  const watch = watching(client, '/limited');
  for (let count = 0; count < 2; count++) {
    const release = await limited.held.next();
    const write = client.request('/limited/bump');
    await eventually(() => limited.waiting.length > 0);
    release();
    await write;
  }
  (await limited.held.next())();
  t.deepEqual(await watch.take(3), [0, 1, 2]);
  client.end();
});

const LOOPS = {
  'writes without waiting': { unawaited: ['a', 'a'] },
  'writes a while after its reply': { late: ['b', 'b'] },
  'wakes another that wakes it': { ping: ['c', 'd'], pong: ['d', 'c'] },
  'invalidates its own key': { key: [] },
  'changes its own user': { user: [] },
};
for (const [title, routes] of Object.entries(LOOPS)) {
  test.serial(`a read that ${title} comes to rest, and is logged once`, async (t) => {
    const client = await app.signedIn();
    const paths = Object.keys(routes).map((name) => `/writing/${name}`);
    await Score.create(Object.values(routes).flatMap(([name]) => (name ? [{ name }] : [])));
    const watches = Object.values(routes).map(([reads, writes], index) =>
      watching(client, paths[index], { reads, writes }),
    );
    await Promise.all(watches.map((watch) => watch.next()));
    await eventually(() => paths.some((path) => warned.includes(path)));
    // Each value of another watch takes as long as a round of the loop would.
    const other = watching(client, '/other');
    const runsAfterAWhile = async () => {
      for (let count = 0; count < 4; count++) await Promise.all([Other.create({}), other.next()]);
      return paths.map((path) => runs[path]);
    };
    await other.next();
    const counts = await runsAfterAWhile();
    t.deepEqual(await runsAfterAWhile(), counts);
    t.true(Math.max(...counts) <= 3 * paths.length, `${counts}`);
    t.deepEqual(warned, [...new Set(warned)]);
    client.end();
  });
}

test.serial('a write by anyone else still wakes a read that writes', async (t) => {
  await Score.create({ name: 'visited' });
  const watch = watching(app.connect(), '/writing/unawaited', { reads: 'visited', writes: 'visited' });
  await watch.next();
  await Score.updateOne({ name: 'visited' }, { points: 100 });
  t.truthy(await watch.until(([{ points }]) => points >= 100));
});
