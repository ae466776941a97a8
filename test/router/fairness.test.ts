import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { Inbox, watching } from 'sparkgap/testing';
import { ManualClock } from '../support/clock.ts';
import { deliveryRoutes } from '../support/delivery.ts';
import { eventually } from '../support/network.ts';
import { plain } from '../support/plain.ts';
import { serve } from '../support/serve.ts';

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** The clock stands still, so no read counts as stuck until a test moves it. */
async function setUp(t, limits = {}, settings = {}) {
  const clock = new ManualClock();
  const { routes, runs, started } = deliveryRoutes();
  let ticks = 0;
  const app = await serve(
    t,
    (crossroads, server) =>
      routes(crossroads, server)
        .addRoute('/ticks', () => server.dependsOn('ticks') ?? ticks++, { read: true })
        .addRoute('/poll', (_spark, { signal }) => once(signal, 'abort'), {
          read: true,
          concurrent: true,
        }),
    { clock, settings: { limits, ...settings } },
  );
  const hold = (client, name) => client.request('/read', { name, hold: true }).catch(({ code }) => code);
  /** A write is not held back by reads, so its reply shows that all before it have arrived. */
  const arrived = (client) => client.request('/leave/none');
  return { app, clock, runs, started, hold, arrived };
}

/** A TCP connection on which a test writes HTTP itself. */
async function raw(t, app) {
  const socket = connect(new URL(app.url).port, '127.0.0.1').on('error', () => {});
  const statuses = new Inbox('status');
  socket.on('data', (text) => {
    for (const [, status] of `${text}`.matchAll(/HTTP\/1.1 (\d+)/g)) statuses.put(Number(status));
  });
  t.teardown(() => socket.destroy());
  await once(socket, 'connect');
  return Object.assign(socket, { statuses });
}

test("four of a link's reads run at a time, in order, while others' requests go ahead", async (t) => {
  const { app, runs, started, hold, arrived } = await setUp(t);
  const flooder = app.connect();
  const flood = many(10, (name) => hold(flooder, name));
  await arrived(flooder);
  t.deepEqual(runs, [0, 1, 2, 3]);
  t.deepEqual(await app.connect().request('/echo', 'other'), 'other');
  for (let count = 0; count < 10; count++) (await started.next()).finish();
  t.deepEqual(
    await Promise.all(flood),
    many(10, (name) => `${name} ran`),
  );
  t.deepEqual(runs, many(10, Number));
});

test('when the node is full, links get the places that come free in turn', async (t) => {
  const { app, runs, started, hold, arrived } = await setUp(t);
  const clients = many(14, () => app.connect());
  for (const [name, client] of clients.entries()) {
    many(8, () => hold(client, name));
    await arrived(client);
  }
  // Each has one, and the 32 shared places went to the first that came.
  const running = await started.take(14 + 32);
  t.deepEqual(runs.slice(-6), [10, 10, 10, 11, 12, 13]);
  const next = [];
  for (const { finish } of running.slice(0, 4)) {
    finish();
    next.push((await started.next()).message.data.name);
  }
  t.deepEqual(next, [0, 10, 11, 12]);
  for (const client of clients) client.end();
});

test('cancelling a read frees no place until its step has ended', async (t) => {
  const { app, runs, started, hold, arrived } = await setUp(t);
  const client = app.connect();
  const abort = new AbortController();
  many(4, (name) => client.request('/read', { name, hold: true }, { signal: abort.signal }).catch(() => {}));
  const running = await started.take(4);
  abort.abort();
  const last = hold(client, 'last');
  await arrived(client);
  await arrived(client);
  t.is(runs.length, 4);
  running[0].finish();
  (await started.next()).finish();
  t.is(await last, 'last ran');
});

test('reads that only wait do not block their link for long, and concurrent ones never do', async (t) => {
  const { app, clock, hold, arrived } = await setUp(t);
  const client = app.connect();
  many(50, () => client.request('/poll').catch(() => {}));
  t.is(await client.request('/echo', 'at once'), 'at once');
  many(4, (name) => hold(client, name));
  const quick = client.request('/echo', 'soon');
  await arrived(client);
  await arrived(client);
  t.true(quick.isPending());
  clock.advance(200);
  t.is(await quick, 'soon');
});

test('a read that waits for its turn runs as the user who sent it', async (t) => {
  const { app, started, hold, arrived } = await setUp(t);
  const client = app.connect();
  await client.request('/as/first');
  many(4, (name) => hold(client, name));
  const asked = [client.request('/me'), client.request('/as/second'), client.request('/me')];
  await arrived(app.connect());
  for (const { finish } of await started.take(4)) finish();
  t.deepEqual([await asked[0], await asked[2]], ['first', 'second']);
});

test("watches take turns too, and one link's backlog does not hold up a watch that another shares", async (t) => {
  const { app, runs, hold, arrived } = await setUp(t);
  const flooder = app.connect();
  many(10, (name) => flooder.watch('/read', { name, hold: true }, () => {}));
  const own = watching(flooder, '/echo', 'shared');
  hold(flooder, 'request');
  await eventually(() => runs.length >= 4);
  await arrived(flooder);
  t.is(runs.length, 4);
  t.is(await watching(app.connect(), '/echo', 'shared').next(), 'shared');
  t.is(await own.next(), 'shared');
});

test('a shared watch runs on whichever of its links is free first', async (t) => {
  const { app, clock, started, hold, arrived } = await setUp(t);
  const clients = [app.connect(), app.connect()];
  const watches = clients.map((client) => watching(client, '/ticks'));
  for (const watch of watches) t.is(await watch.next(), 0);
  const running = [];
  for (const client of clients) {
    many(4, (name) => hold(client, name));
    running.push(await started.take(4));
  }
  app.invalidate('ticks');
  clock.advance(50);
  await arrived(clients[1]);
  running[1][0].finish();
  for (const watch of watches) t.is(await watch.next(), 1);
});

test('reads that finish at once do not keep other sockets from being read', async (t) => {
  let other;
  const order = [];
  const step = (_spark, { data }) => {
    if (data === 0) other.send({ seq: 0, route: '/note', data: 'other' });
    return order.push(data);
  };
  const app = await serve(t, (crossroads) => crossroads.addRoute('/note', step, { read: true }));
  other = await plain(t, app.url);
  const flooder = app.connect();
  await Promise.all(many(1000, (index) => flooder.request('/note', index)));
  t.true(order.indexOf('other') > 0 && order.indexOf('other') < 100, `${order.indexOf('other')}`);
});

test('a client that does not read is sent no more lists until it does, and is not cut off', async (t) => {
  let runs = 0;
  const large = () => `${runs++}`.padEnd(500_000);
  const app = await serve(t, (crossroads) => crossroads.addRoute('/large', large, { read: true }));
  const { socket, send, messages } = await plain(t, app.url);
  socket.pause();
  for (let seq = 0; seq < 100; seq++) send({ seq, route: '/large' });
  await eventually(() => app.stats().unsentBytes > 0 && app.stats().openRequests + runs === 100);
  t.true(runs < 100);
  socket.resume();
  t.deepEqual(
    (await messages.take(100)).map(({ status }) => status),
    Array(100).fill(200),
  );
});

test("an HTTP caller's reads take turns, apart from writes and from other users", async (t) => {
  const { app, runs, started } = await setUp(t, { maxWaiting: 6 });
  const { token } = await app.connect().request('/as/author');
  const flood = many(11, (name) => fetch(`${app.url}/api/read?hold=1&name=${name}`).then(({ status }) => status));
  t.is(await Promise.race(flood), 429);
  t.is(runs.length, 4);
  t.is(await (await fetch(`${app.url}/api/me`, { headers: { authorization: `Bearer ${token}` } })).json(), 'author');
  t.is((await fetch(`${app.url}/api/leave/none`, { method: 'POST' })).status, 200);
  for (let count = 0; count < 10; count++) (await started.next()).finish();
  t.deepEqual((await Promise.all(flood)).sort(), [...Array(10).fill(200), 429]);
});

test('pipelined requests are served one at a time', async (t) => {
  const { app, runs, started } = await setUp(t);
  const socket = await raw(t, app);
  socket.write(many(3, (name) => `GET /api/read?hold=1&name=${name} HTTP/1.1\r\nHost: app\r\n\r\n`).join(''));
  for (let count = 1; count <= 3; count++) {
    const { finish } = await started.next();
    await fetch(`${app.url}/healthz`);
    t.is(runs.length, count);
    finish();
    t.is(await socket.statuses.next(), 200);
  }
});

test('a body counts by the bytes that came, whatever its Content-Length says', async (t) => {
  const { app, started } = await setUp(t, { maxOpenBytes: 400_000 });
  const head = (path, header) => `${path} HTTP/1.1\r\nHost: app\r\n${header}\r\n\r\n`;
  const post = (body, headers) => fetch(`${app.url}/api/write`, { method: 'POST', body, headers, duplex: 'half' });
  for (const path of ['POST /api/write', 'GET /api/read'])
    (await raw(t, app)).write(head(path, 'Content-Length: 900000'));
  t.is((await post('{}')).status, 200);
  await started.next();

  const large = JSON.stringify({ hold: true, text: 'x'.repeat(150_000) });
  for (const hidden of [[new Blob([large]).stream()], [gzipSync(large), { 'content-encoding': 'gzip' }]]) {
    const first = post(...hidden);
    const { finish } = await started.next();
    t.is((await (await post('{}')).json()).error.code, 'too_many_requests');
    finish();
    t.is((await first).status, 200);
  }

  const slow = await raw(t, app);
  slow.write(head('POST /api/write', 'Content-Length: 900000') + large);
  await eventually(async () => (await post('{}')).status === 429);
  slow.destroy();
  await eventually(async () => (await post('{}')).status === 200);
});

test('a large request counts in full, however many small messages share its frame', async (t) => {
  const { app } = await setUp(t, { maxOpenBytes: 400_000 });
  const { ask, send, closed } = await plain(t, app.url);
  await ask({ hello: 1 });
  const large = { seq: 0, route: '/poll', data: 'x'.repeat(150_000) };
  const { error } = await ask([large, ...many(1000, () => ({ cancel: 9 })), { seq: 1, route: '/echo' }]);
  send({ bye: true });
  await closed;
  t.is(error?.code, 'too_many_requests');
});

test('connections are limited in all, and there is room again when one closes', async (t) => {
  const { app } = await setUp(t, { maxConnections: 2 });
  const [first] = [await plain(t, app.url), await raw(t, app)];
  await t.throwsAsync(plain(t, app.url), { message: /503/ });
  t.is((await (await fetch(`${app.url}/api/echo`)).json()).error.code, 'overloaded');
  t.is((await fetch(`${app.url}/healthz`)).status, 200);
  first.socket.close();
  await eventually(() => plain(t, app.url).catch(() => false));
});

test("connections are limited for an address, which behind a trusted proxy is the client's", async (t) => {
  const direct = (await setUp(t, { maxConnectionsPerAddress: 1 })).app;
  const from = (address) => ({ headers: { 'x-forwarded-for': address } });
  await plain(t, direct.url, from('203.0.113.1'));
  await t.throwsAsync(plain(t, direct.url, from('203.0.113.2')), { message: /429/ });
  t.is((await (await fetch(`${direct.url}/api/echo`)).json()).error.code, 'too_many_connections');

  const { app } = await setUp(t, { maxConnectionsPerAddress: 1 }, { trustProxy: ['loopback'] });
  const first = await plain(t, app.url, from('2001:db8::1'));
  await plain(t, app.url, from('203.0.113.2'));
  await t.throwsAsync(plain(t, app.url, from('2001:db8::2')), { message: /429/ });
  first.socket.close();
  await eventually(() => plain(t, app.url, from('2001:db8::2')).catch(() => false));
});
