import { connect } from 'sparkgap/client';
import { events, watching } from 'sparkgap/testing';
import { QUICK } from '../../support/network.ts';
import { processNodes } from '../../support/nodes.ts';
import { proxy } from '../../support/proxy.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';

const test = requires('redis-server');

async function twoNodes(t) {
  const redis = await startRedis(t);
  const start = await processNodes(t, 'counting-node.ts', { REDIS_URL: redis.url });
  const open = (url) => {
    const client = connect(url, QUICK);
    t.teardown(() => client.end());
    return client;
  };
  return { nodes: await Promise.all([start(), start()]), open, redis };
}

test('on SIGTERM a node hands over a busy client, and exits by itself', async (t) => {
  const { nodes, open } = await twoNodes(t);
  const line = await proxy(t, nodes[0].url);
  const client = open(line.url);
  const gaps = events(client, 'gap');
  await client.ready;
  line.target = nodes[1].url;
  let sent = 0;
  let stopped = false;
  const work = async () => {
    while (!stopped) {
      if (sent === 20) nodes[0].child.kill('SIGTERM');
      await client.request('/add', { client: 0, n: sent++ });
    }
  };
  const working = Promise.all([work(), work(), work()]);
  t.is(await nodes[0].closed, 0);
  stopped = true;
  await working;
  t.deepEqual(
    (await client.request('/tallies'))[0].order,
    Array.from({ length: sent }, (_, n) => n),
  );
  await gaps.none();
});

test("a killed node's clients leave presence", async (t) => {
  const { nodes, open } = await twoNodes(t);
  const onlooker = open(nodes[0].url);
  const changes = events(onlooker, 'presence');
  await onlooker.request('/join', { presence: true });
  await open(nodes[1].url).request('/join', { info: 'doomed' });
  await changes.until(({ members }) => members.length === 2);
  nodes[1].child.kill('SIGKILL');
  t.like(await changes.next(15_000), { leaves: [{ info: 'doomed' }] });
});

test('a write on one node wakes a watch on another, and one made while Redis was away does on its return', async (t) => {
  const { nodes, open, redis } = await twoNodes(t);
  const tally = watching(open(nodes[0].url), '/tally/1');
  const writer = open(nodes[1].url);
  t.is(await tally.next(), null);
  await writer.request('/add', { client: 1, n: 0 });
  t.is((await tally.next()).count, 1);
  await redis.kill();
  await writer.request('/add', { client: 1, n: 1 });
  await redis.start();
  t.is((await tally.next()).count, 2);
});
