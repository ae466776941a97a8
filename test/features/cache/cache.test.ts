import test from 'ava';
import { Redis } from 'ioredis';
import mongoose from 'mongoose';
import { cache, SetupError } from 'sparkgap';
import { ManualClock } from '../../support/clock.ts';
import { SETTINGS } from '../../support/delivery.ts';
import { eventually } from '../../support/network.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';
import { gate, serve } from '../../support/serve.ts';

const { jwtSecret } = SETTINGS;
const declaredEarly = cache('early', { maxItems: 5 });
const withRedis = requires('redis-server');
const ids = (items) => items.map(({ id }) => id);
const unwanted = () => Promise.reject(new Error('It should not have been computed'));

async function start(t, redis) {
  const clock = new ManualClock();
  const node = () => serve(t, () => {}, { clock, settings: { redisUrl: redis?.url, jwtSecret } });
  const first = await node();
  const second = redis ? await node() : first;
  return { clock, open: (options, name = 'things') => [first.cache(name, options), second.cache(name, options)] };
}

/** `open` gives one cache twice: in memory the same one, and with Redis as two nodes see it. */
function both(title, body) {
  test.serial(`${title} (memory)`, async (t) => body(t, await start(t)));
  withRedis(`${title} (Redis)`, async (t) => body(t, await start(t, await startRedis(t))));
}

test.serial('a cache can be declared before the server starts, and mistakes are named', async (t) => {
  await t.throwsAsync(declaredEarly.findOne('a'), {
    instanceOf: SetupError,
    message: /"early" needs a running server/,
  });
  const app = await serve(t, () => {});
  await declaredEarly.set('a', 1);
  t.is(await app.cache('early', { maxItems: 5 }).findOne('a'), 1);
  t.throws(() => app.cache('early'), { message: /declared twice with different options/ });
  t.throws(() => cache('x', { ttl: '5' }), { message: /ttl must be a number of seconds/ });
  t.throws(() => cache('x', { maxItems: 0 }), { message: /maxItems must be/ });
  t.throws(() => cache('x', { max: 1 }), { message: /no option "max"/ });
  t.throws(() => cache(''), { message: /needs a name/ });
});

both('items are found, replaced, updated and removed by key or by field', async (t, { open }) => {
  const [a, b] = open();
  const key = await a.add({ id: 1, team: 'red' });
  await a.add({ id: 2, team: 'red' });
  await a.set(['id', 3], { id: 3, team: 'blue' });
  t.deepEqual(ids(await b.find(['team', 'red'])), [2, 1]);
  t.deepEqual(await b.findOne(key), { id: 1, team: 'red' });
  t.is((await b.findOne(['team', 'red'])).id, 1);
  t.is(await b.findOne(['id', '1']), undefined);

  t.deepEqual(ids(await b.update(['team', 'red'], { team: 'green' })), [1, 2]);
  t.deepEqual(await a.find(['team', 'red']), []);
  t.deepEqual(await a.update(['team', 'red'], { id: 0 }), []);
  await a.set(['team', 'green'], { id: 4, team: 'blue' });
  t.is(await b.findOne(key), undefined);
  t.deepEqual(ids(await b.find(['team', 'blue'])), [4, 3]);
  t.deepEqual([await b.remove(['team', 'blue']), await b.remove(['team', 'blue'])], [2, 0]);

  const [other] = open({}, 'things:items');
  await Promise.all([a.set('k', 1), other.set('k', 2)]);
  await b.clear();
  t.deepEqual([await a.find('k'), await other.find('k')], [[], [2]]);
});

both('values are copies that keep their kinds, and any text is only a key', async (t, { open }) => {
  const [a, b] = open();
  const _id = new mongoose.Types.ObjectId();
  const make = () => ({
    _id,
    at: new Date(5),
    bytes: Buffer.from('ab'),
    big: 2n ** 60n,
    n: 2 ** 53,
    list: [{}, [], null],
  });
  const item = make();
  const added = a.add(item);
  item.at.setTime(6);
  await added;
  (await b.findOne(['_id', _id])).bytes.fill(0);
  t.deepEqual(await b.findOne(['_id', String(_id)]), make());
  t.deepEqual(await b.findOne(['at', new Date(5)]), make());

  const texts = ['', '*', '__proto__', 'a:b', "'] .. x --", '\0', '\r\nFLUSHALL', '\ud800', '\ud801', 'é'.repeat(9999)];
  for (const [id, text] of texts.entries()) await a.set(text, { id, text });
  for (const [id, text] of texts.entries()) {
    t.deepEqual(ids([...(await b.find(text)), ...(await b.find(['text', text]))]), [id, id]);
  }

  const loop = {};
  loop.self = loop;
  for (const bad of [new Set(), { run() {} }, [new Date(Number.NaN)], 2n ** 64n, loop]) {
    await t.throwsAsync(a.set('*', bad), { instanceOf: TypeError, message: /cannot/ });
  }
  for (const where of [['text', { $ne: null }], ['text', undefined], ['text'], undefined]) {
    await t.throwsAsync(a.remove(where), { message: /by a key or by \[field, value\]/ });
  }
  for (const change of [async (same) => same, () => {}]) {
    await t.throwsAsync(a.update('*', change), { message: /must return the new item/ });
  }
  t.is((await b.findOne('*')).id, 1);
});

both('the least recently used goes first, and an item expires after its last write', async (t, { open, clock }) => {
  const [a, b] = open({ maxItems: 3, ttl: 2 });
  const left = async () => ids(await a.find(['all', true]));
  const put = (id) => a.set(id, { id, all: true });
  for (const id of 'abc') await put(id);
  await b.findOne(['id', 'a']);
  await put('d');
  t.deepEqual(await left(), ['d', 'a', 'c']);
  clock.advance(1000);
  await b.update('c', { seen: true });
  await put('e');
  await b.getOrCompute('d', unwanted);
  clock.advance(999);
  t.deepEqual(await left(), ['d', 'e', 'c']);
  clock.advance(1);
  // The place that is taken is the expired item's, though that was the latest to be used.
  await put('f');
  t.deepEqual(await left(), ['f', 'e', 'c']);
  clock.advance(1000);
  t.deepEqual(await left(), ['f']);
});

both('no concurrent update is lost', async (t, { open }) => {
  const [a, b] = open();
  await a.set('one', { id: 1, count: 0 });
  const bump = (item) => ({ ...item, count: item.count + 1 });
  const round = () => [a, b].flatMap((each) => [each.update('one', bump), each.update(['id', 1], bump)]);
  const counts = (await Promise.all(Array.from({ length: 25 }, round).flat())).map(([{ count }]) => count);
  t.is(new Set(counts).size, 100);
  t.is((await b.findOne('one')).count, 100);
});

both('concurrent misses compute once, and neither a failure nor an overtaken result is kept', async (t, { open }) => {
  const [a, b] = open();
  const release = gate();
  let runs = 0;
  const compute = async () => ({ run: ++runs, at: await release });
  const asked = [a, b, a, b].map((each) => each.getOrCompute('k', compute));
  await Promise.all([a.find('k'), b.find('k'), eventually(() => runs > 0)]);
  release.open(new Date(1));
  const results = await Promise.all(asked);
  t.deepEqual(results, Array(4).fill({ run: 1, at: new Date(1) }));
  t.is(new Set(results).size, 4);

  await t.throwsAsync(a.getOrCompute('none', unwanted), { message: /should not/ });
  t.is(await b.getOrCompute('none', () => undefined), undefined);
  t.is(await a.getOrCompute('none', unwanted), undefined);

  for (const [key, overtake] of Object.entries({
    x: () => b.remove('x'),
    y: () => b.remove(['id', 1]),
    z: () => b.clear(),
  })) {
    const [began, end] = [gate(), gate()];
    const slow = a.getOrCompute(key, () => began.open() ?? end);
    await began;
    await overtake();
    t.is(await a.getOrCompute(key, () => 'new'), 'new');
    end.open('old');
    t.is(await slow, 'old');
    t.is(await b.findOne(key), 'new');
  }
});

withRedis('a claim passes on when its node is gone, and without Redis the source is asked', async (t) => {
  const redis = await startRedis(t);
  const clock = new ManualClock();
  const node = () => serve(t, () => {}, { clock, settings: { redisUrl: redis.url, jwtSecret } });
  const [leaving, staying] = [await node(), await node()];
  const things = staying.cache('things');
  const began = gate();
  void leaving.cache('things').getOrCompute('k', () => began.open() ?? gate());
  await began;
  const waiting = things.getOrCompute('k', () => 'taken over');
  await leaving.close();
  clock.advance(5000);
  t.is(await waiting, 'taken over');

  const direct = new Redis(redis.url);
  await things.set(['id', 1], { id: 1 });
  await Promise.all([things.remove('k'), things.remove(['id', 1])]);
  t.deepEqual(await direct.keys('*:cache:*'), []);
  await direct.call('CLIENT', 'PAUSE', 60_000);
  direct.disconnect();
  t.is(await things.getOrCompute('k', () => 'while silent'), 'while silent');

  await redis.kill();
  await t.throwsAsync(things.remove('k'), { message: /Cache "things" cannot use Redis/ });
  let runs = 0;
  t.deepEqual(await Promise.all([1, 2].map(() => things.getOrCompute('k', async () => ++runs))), [1, 1]);
  await redis.start();
  await eventually(() =>
    things.set('k', 'back').then(
      () => true,
      () => false,
    ),
  );
  t.is(await things.getOrCompute('k', unwanted), 'back');
});
