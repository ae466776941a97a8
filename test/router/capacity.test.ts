import test from 'ava';
import { connect } from 'sparkgap/client';
import { testEnvironment } from 'sparkgap/testing';
import { eventually } from '../support/network.ts';
import { plain } from '../support/plain.ts';
import { CHECKOUT, launch } from '../support/processes.ts';
import { gate, refusal, serve } from '../support/serve.ts';
import { stormSize } from '../support/storm.ts';

test.serial('with 160 MB of heap, each limit refuses what is far beyond it, and the server goes on', async (t) => {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const flags = ['--max-old-space-size=160', '--import=tsx', 'test/support/capped-node.ts'];
  // Only the limits on size are tried here, so a busy machine must not trip the one on delay.
  const url = await launch(t, flags, CHECKOUT, { ...env, MAX_LAG: '600000', LOG_LEVEL: 'silent' }).url();
  const bystander = await plain(t, url);
  const isWell = async () => (await bystander.ask({ seq: 0, route: '/well' })).status === 200;
  const many = (count, make) => Array.from({ length: count }, (_, seq) => make(seq));
  const attempts = {
    too_large: () => ['x'.repeat(64 * 2 ** 20)],
    too_deep: () => [`{"seq":0,"route":"/well","data":${'['.repeat(500_000)}${']'.repeat(500_000)}}`],
    rate_limited: () => [many(10_000, (seq) => ({ seq, route: '/well' }))],
    too_many_requests: () => [many(1500, (seq) => ({ seq, route: '/never' }))],
    too_many_watches: () => [many(1500, (watch) => ({ watch, route: '/well', data: watch }))],
    slow_reader: () => [many(1000, (seq) => ({ seq, route: '/large' }))],
  };
  for (const [limit, frames] of Object.entries(attempts)) {
    const { ask, send, messages, closed, socket } = await plain(t, url);
    await ask({ hello: 1 });
    for (const frame of frames()) send(frame);
    const isClosing = limit === 'too_large' || limit === 'slow_reader';
    if (isClosing) t.is((await closed).reason, limit);
    else t.truthy(await messages.until(({ error }) => error?.code === limit, 60_000));
    socket.close(1001);
    await closed;
    await eventually(isWell, `well after ${limit}`);
  }

  // Parsed, each of these takes about 20 MB: one is a link's share, and four are the node's.
  const heavy = (seq) => `{"seq":${seq},"route":"/never","data":[${'{},'.repeat(300_000)}0]}`;
  const senders = await Promise.all(many(12, () => plain(t, url)));
  const codes = [];
  for (const { send, ask } of senders) {
    send(heavy(0));
    codes.push((await ask(heavy(1))).error.code);
  }
  t.deepEqual(codes, [...Array(3).fill('too_many_requests'), ...Array(9).fill('overloaded')]);
  for (const { socket } of senders) socket.close();
  await eventually(isWell);
});

test.serial('with 256 MB of heap, the sample outlives a flood of long lists, and a write waits for few', async (t) => {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const flags = ['--max-old-space-size=256', '--import=tsx', 'test/support/flooded-node.ts'];
  const url = await launch(t, flags, CHECKOUT, { ...env, LOG_LEVEL: 'silent' }).url();
  const other = connect(url);
  t.teardown(() => other.end());
  const flooder = await plain(t, url);
  const gone = new AbortController();
  for (let seq = 0; seq < 1000; seq++) flooder.send({ seq, route: '/whole' });
  for (let count = 0; count < 300; count++) {
    fetch(`${url}/api/whole`, { signal: gone.signal })
      .then((response) => response.arrayBuffer())
      .catch(() => {});
  }
  for (let round = 0; round < stormSize(1, 3); round++) {
    t.is((await flooder.messages.take(20)).at(-1).status, 200);
    const { before, waitedFor } = await other.request('/write');
    t.true(before < 1000 && waitedFor < 50, `After ${before} lists, the write waited for ${waitedFor}`);
  }
  gone.abort();
  flooder.socket.terminate();

  const watcher = await plain(t, url);
  await watcher.ask({ hello: 1 });
  watcher.send(Array.from({ length: 256 }, (_, watch) => ({ watch, route: '/whole', data: watch })));
  t.is((await watcher.messages.until(({ error }) => error, 60_000)).error.code, 'too_many_watches');
  await t.notThrowsAsync(async () => other.request('/write'));
});

test.serial(
  'past its capacity a node sheds requests, watches, upgrades and HTTP calls with a 503, and recovers',
  async (t) => {
    const held = gate();
    const routes = (crossroads) => crossroads.addRoute('/hold', () => held, { read: true });
    const app = await serve(t, routes, { settings: { limits: { maxOpenRequests: 2 } } });
    const client = app.connect();
    const open = [client.request('/hold'), client.request('/hold')];
    t.like(await refusal(client.request('/hold')), { status: 503, code: 'overloaded', retryAfter: 1 });
    const watched = gate();
    const failure = new Promise((onError) => client.watch('/hold', {}, watched.open, { onError }));
    t.is((await failure).code, 'overloaded');
    await t.throwsAsync(plain(t, app.url), { message: /503/ });
    t.deepEqual([(await fetch(`${app.url}/api/hold`)).status, (await fetch(`${app.url}/healthz`)).status], [503, 200]);
    held.open('done');
    t.deepEqual([...(await Promise.all(open)), await client.request('/hold'), await watched], Array(4).fill('done'));
  },
);

test.serial('a node whose event loop keeps falling behind sheds load, and recovers', async (t) => {
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
  const app = await serve(t, (crossroads) => crossroads.addRoute('/well', () => true), {
    settings: { limits: { maxLag: 20 } },
  });
  const client = app.connect();
  const status = () =>
    client.request('/well').then(
      () => 200,
      (error) => error.status,
    );
  await client.ready;
  const busy = setInterval(block, 1);
  t.teardown(() => clearInterval(busy));
  await eventually(async () => (await status()) === 503);
  clearInterval(busy);
  await t.notThrowsAsync(eventually(async () => (await status()) === 200));
});
