import ava from 'ava';
import fc from 'fast-check';
import { connect } from 'sparkgap/client';
import { eventually } from '../../support/network.ts';
import { processNodes } from '../../support/nodes.ts';
import { proxy } from '../../support/proxy.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';
import { stormSize } from '../../support/storm.ts';

const CLIENTS = 20;
const EACH = stormSize(40, 500);
const WRITES = CLIENTS * EACH;
const IN_FLIGHT = 4;
/** Each of the two disasters may catch all that is in flight. The long storm has stalled links to lose as well. */
const UNKNOWN_AT_MOST = stormSize(3 * CLIENTS * IN_FLIGHT, 1000);
const FAULT_EVERY = stormSize(10, 25);
const FAULTS = [
  (pair) => pair.cut(),
  (pair) => pair.abandon(),
  ...['up', 'down', 'both'].map((direction) => (pair) => pair.stall(direction)),
  ...['up', 'down'].map((direction) => (pair) => pair.halfClose(direction)),
];
const withRedis = requires('redis-server');

/** Sends the increments through a proxy that breaks a connection after every few replies, as the seed has it. */
async function storm(t, { seed, nodes, at = {} }) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  let drawn = 0;
  const pick = (items) => items[numbers[drawn++ % numbers.length] % items.length];
  const line = await proxy(t, () => pick(nodes).url);
  const untried = new Set(FAULTS);
  function breakOne() {
    const fault = pick(FAULTS);
    untried.delete(fault);
    fault(pick([...line.pairs]));
  }
  const options = { heartbeat: 250, reconnect: { min: 10, max: 100 }, timeout: 90_000 };
  const clients = Array.from({ length: CLIENTS }, () => connect(line.url, options));
  t.teardown(() => clients.map((client) => client.end()));
  let settled = 0;
  let drops = 0;
  const disasters = [];
  const outcomes = await Promise.all(
    clients.map(async (primus, client) => {
      primus.on('state', (state) => state === 'offline' && drops++);
      const results = [];
      let next = 0;
      const work = async () => {
        while (next < EACH) {
          const n = next++;
          results[n] = await primus.request('/add', { client, n }).catch(({ code }) => code);
          if (++settled % FAULT_EVERY === 0 && line.pairs.size > 0) breakOne();
          disasters.push(at[settled]?.());
        }
      };
      await Promise.all(Array.from({ length: IN_FLIGHT }, work));
      return results;
    }),
  );
  await Promise.all(disasters);
  t.is(untried.size, 0, 'a kind of fault was never tried');
  t.true(drops >= WRITES / FAULT_EVERY / 4, `only ${drops} connections were lost`);
  for (const client of clients) client.end();
  line.close();

  const reader = connect(nodes[0].url);
  const tallies = await reader.request('/tallies');
  reader.end();
  return { outcomes, tallies };
}

/** A client that ended while offline could not say so, and its link must run out its lifetime. */
async function nothingIsLeft(t, nodes) {
  for (const { url } of nodes) {
    const stats = async () => (await fetch(`${url}/stats`)).json();
    await eventually(async () => (await stats()).links === 0);
    t.like(await stats(), { links: 0, sockets: 0, timers: 0, storedReplies: 0, storedBytes: 0, openRequests: 0 });
  }
}

const everyNumber = Array.from({ length: EACH }, (_, n) => n);
const variables = (redis) => ({ LINK_LIFETIME: '10000', REDIS_URL: redis?.url ?? '' });

async function everyWriteRunsOnce(t, count, redis) {
  const start = await processNodes(t, 'counting-node.ts', variables(redis));
  const nodes = await Promise.all(Array.from({ length: count }, start));
  const { outcomes, tallies } = await storm(t, { seed: count, nodes });
  t.is(
    tallies.reduce((sum, tally) => sum + tally.count, 0),
    WRITES,
  );
  for (const [client, results] of outcomes.entries()) {
    t.deepEqual(results, everyNumber);
    t.deepEqual(tallies[client].order, everyNumber);
  }
  await nothingIsLeft(t, nodes);
}

ava.serial(`through a failing network, ${WRITES} writes run once each and in order on one node`, (t) =>
  everyWriteRunsOnce(t, 1),
);

withRedis(`through a failing network, ${WRITES} writes run once each and in order on two nodes`, async (t) =>
  everyWriteRunsOnce(t, 2, await startRedis(t)),
);

withRedis(
  'with a node killed and Redis restarted too, no write runs twice and each caller knows what it can',
  async (t) => {
    const redis = await startRedis(t);
    const start = await processNodes(t, 'counting-node.ts', variables(redis));
    const nodes = await Promise.all([start(), start()]);
    const at = {
      async [WRITES * 0.25]() {
        nodes[1].child.kill('SIGKILL');
        nodes[1] = await start();
      },
      async [WRITES * 0.65]() {
        await redis.kill();
        await redis.start();
      },
    };
    const { outcomes, tallies } = await storm(t, { seed: 3, nodes, at });
    for (const [client, results] of outcomes.entries()) {
      const { order, count } = tallies[client];
      t.is(new Set(order).size, count);
      const wrong = results.filter((result, n) =>
        order.includes(n)
          ? result !== n && result !== 'outcome_unknown'
          : result !== 'outcome_unknown' && result !== 'not_sent',
      );
      t.deepEqual(wrong, []);
    }
    const unknown = outcomes.flat().filter((result) => result === 'outcome_unknown').length;
    t.true(unknown > 0 && unknown < UNKNOWN_AT_MOST, `${unknown} outcomes were unknown`);
    await nothingIsLeft(t, nodes);
  },
);
