import { Redis } from 'ioredis';
import { connect } from 'sparkgap/client';
import { events, pushes } from 'sparkgap/testing';
import { clustered, nodesOn } from '../../support/clustered.ts';
import { SETTINGS } from '../../support/delivery.ts';
import { eventually, QUICK, roaming } from '../../support/network.ts';
import { proxy } from '../../support/proxy.ts';
import { freePort, startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';
import { refusal, serve } from '../../support/serve.ts';

const test = requires('redis-server');

/** A client that outlives the node which it starts on. */
const outliving = (t, { url }) =>
  roaming(t, {
    url,
    connect(options) {
      const client = connect(options.url, QUICK);
      t.teardown(() => client.end());
      return client;
    },
  });

clustered("a room's condition follows its link to another node", async (t, nodes) => {
  const [a, b] = [await nodes.node(), await nodes.node()];
  const client = await roaming(t, a);
  const heard = pushes(client);
  await client.request('/join/staff', { while: '/read' });
  await client.goOffline();
  await client.goOnline(b);
  await eventually(() => nodes.runs.length === 2);
  a.to('staff').push('still in');
  t.is(await heard.next(), 'still in');
});

clustered('on another node, a client gets its stored reply, its user, its rooms and its pushes', async (t, nodes) => {
  const [a, b] = [await nodes.node(), await nodes.node()];
  const client = await roaming(t, a);
  const [heard, gaps] = [pushes(client), events(client, 'gap')];
  await client.request('/as/author');
  await client.request('/join/lobby');
  client.line.stall('down');
  const write = client.request('/write', { name: 'once' });
  await nodes.started.next();
  a.to('lobby').push('before');
  await client.goOffline('abandon');
  await client.goOnline(b);
  a.to('lobby').push('after');
  t.is(await write, 'once ran');
  t.is(await client.request('/me'), 'author');
  t.deepEqual(await heard.take(2), ['before', 'after']);
  t.deepEqual(nodes.runs, ['once']);
  t.deepEqual([a.stats().links, b.stats().links], [0, 1]);
  await gaps.none();
});

clustered('a write under way follows its client from node to node, and holds back the next', async (t, nodes) => {
  const [a, b, c] = [await nodes.node(), await nodes.node(), await nodes.node()];
  const client = await roaming(t, a);
  const heard = pushes(client);
  const progress = [];
  const slow = client.request('/write', { name: 'slow', hold: true }).progress((value) => progress.push(value));
  const next = client.request('/write', { name: 'next' });
  const { spark, message, finish } = await nodes.started.next();
  for (const node of [b, a, c]) {
    await client.goOffline();
    await client.goOnline(node);
    await client.request('/echo');
  }
  t.deepEqual(nodes.runs, ['slow']);
  spark.progress('half', message);
  spark.join('lobby');
  spark.to('lobby').push('to the room');
  spark.response('to the sender');
  finish();
  t.deepEqual([await slow, await next], ['slow ran', 'next ran']);
  t.deepEqual(await heard.take(2), ['to the room', 'to the sender']);
  t.deepEqual([progress, nodes.runs], [['half'], ['slow', 'next']]);
});

clustered('an abort reaches a controller on the node that the client has left', async (t, nodes) => {
  const [a, b] = [await nodes.node(), await nodes.node()];
  const client = await roaming(t, a);
  const abort = new AbortController();
  const write = refusal(client.request('/write', { hold: true }, abort));
  const { message, finish } = await nodes.started.next();
  await client.goOffline();
  await client.goOnline(b);
  message.signal.addEventListener('abort', finish);
  abort.abort();
  t.is((await write).code, 'aborted');
  t.is(await client.request('/write', { name: 'next' }), 'next ran');
});

clustered('pushes from every node arrive once and in order while a client keeps moving', async (t, { node }) => {
  const nodes = [await node(), await node(), await node()];
  const client = await roaming(t, nodes[0]);
  await client.request('/join/lobby');
  const [heard, gaps] = [pushes(client), events(client, 'gap')];
  let count = 0;
  const stream = setInterval(() => {
    for (const [from, each] of nodes.entries()) each.to('lobby').push([from, count]);
    count++;
  }, 1);
  for (let move = 1; move <= 15; move++) {
    await client.goOffline(move % 2 ? 'cut' : 'abandon');
    await client.goOnline(nodes[move % 3]);
  }
  clearInterval(stream);
  const all = await heard.take(count * 3);
  const expected = Array.from({ length: count }, (_, index) => index).join();
  for (const from of [0, 1, 2]) t.is(all.flatMap(([sender, n]) => (sender === from ? n : [])).join(), expected);
  await heard.none();
  await gaps.none();
});

clustered('a stopping node finishes its writes and sends its clients on, with nothing lost', async (t, nodes) => {
  const [a, b] = [await nodes.node(), await nodes.node()];
  const client = await outliving(t, a);
  const [heard, gaps] = [pushes(client), events(client, 'gap')];
  await client.request('/join/lobby');
  const slow = client.request('/write', { name: 'slow', hold: true });
  const { finish } = await nodes.started.next();
  client.line.target = b.url;
  const stopped = a.close();
  b.to('lobby').push('during');
  t.is(await heard.next(), 'during');
  const next = client.request('/write', { name: 'next' });
  finish();
  await stopped;
  b.to('lobby').push('after');
  t.deepEqual([await slow, await next, await heard.next()], ['slow ran', 'next ran', 'after']);
  await gaps.none();
});

clustered(
  'a client that was away while its node stopped still gets its reply, and is told of a gap',
  async (t, nodes) => {
    const a = await nodes.node();
    const client = await outliving(t, a);
    const gaps = events(client, 'gap');
    client.line.stall('down');
    const write = client.request('/write', { name: 'once' });
    await nodes.started.next();
    await client.goOffline();
    await a.close();
    await client.goOnline(await nodes.node());
    t.is(await write, 'once ran');
    t.deepEqual([await gaps.next(), nodes.runs], [{ reason: 'cluster' }, ['once']]);
  },
);

test('an old copy of a link that Redis restores cannot make a write run again', async (t) => {
  const redis = await startRedis(t);
  const nodes = nodesOn(t, redis);
  const a = await nodes.node();
  const client = await outliving(t, a);
  await client.goOffline();
  await a.close();
  const admin = new Redis(redis.url);
  await admin.save();
  admin.disconnect();

  // This node reaches Redis through a proxy, so that it can be cut off for good, as if it had died.
  const path = await proxy(t, redis.url);
  const b = await serve(t, nodes.routes, { settings: { ...SETTINGS, redisUrl: path.url.replace('http', 'redis') } });
  await client.goOnline(b);
  client.line.stall('down');
  const write = refusal(client.request('/write', { name: 'once' }));
  await nodes.started.next();
  await client.goOffline();
  path.target = undefined;
  await redis.kill();
  await redis.start();
  await client.goOnline(await nodes.node());
  t.is((await write).code, 'outcome_unknown');
  t.deepEqual(nodes.runs, ['once']);
});

test('without Redis nodes stay up and run no write twice, and on its return they tell of the gap', async (t) => {
  const redis = await startRedis(t);
  const nodes = nodesOn(t, redis);
  const [a, b] = [await nodes.node(), await nodes.node()];
  const [mover, listener] = [await roaming(t, a), await roaming(t, b)];
  const [heard, gaps] = [pushes(listener), events(listener, 'gap')];
  await listener.request('/join/lobby');
  await redis.kill();
  const readiness = async (node) => (await fetch(`${node.url}/readyz`)).json();
  await eventually(async () => (await readiness(b)).redis === 'down');
  t.is((await readiness(b)).status, 'ok');

  mover.line.stall('down');
  const write = refusal(mover.request('/write', { name: 'once' }));
  await nodes.started.next();
  await mover.goOffline();
  await mover.goOnline(b);
  t.is((await write).code, 'outcome_unknown');
  t.is(await mover.request('/write', { name: 'alone' }), 'alone ran');
  await a.connect().request('/join/hall');
  a.to('lobby').push('lost');

  await redis.start();
  t.deepEqual(await gaps.next(), { reason: 'cluster' });
  await eventually(() => b.presence('hall').length === 1);
  a.to('lobby').push('back');
  t.is(await heard.next(), 'back');
  t.deepEqual(nodes.runs, ['once', 'alone']);
});

test('REDIS_URL needs a Redis that answers, and a JWT_SECRET', async (t) => {
  const address = `127.0.0.1:${await freePort()}`;
  const redisUrl = `redis://:hunter2@${address}`;
  await t.throwsAsync(
    serve(t, () => {}, { settings: { redisUrl } }),
    { message: /^JWT_SECRET is required/ },
  );
  await t.throwsAsync(
    serve(t, () => {}, { settings: { ...SETTINGS, redisUrl } }),
    {
      message: `Cannot connect to REDIS_URL (redis://${address}): connect ECONNREFUSED ${address}`,
    },
  );
});
