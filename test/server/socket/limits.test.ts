import { once } from 'node:events';
import { connect } from 'node:net';
import test from 'ava';
import { events, watching } from 'sparkgap/testing';
import { ManualClock } from '../../support/clock.ts';
import { deliveryRoutes } from '../../support/delivery.ts';
import { eventually, roaming } from '../../support/network.ts';
import { plain } from '../../support/plain.ts';
import { refusal, serve } from '../../support/serve.ts';

async function setUp(t, limits) {
  const clock = new ManualClock();
  const { routes, runs, started } = deliveryRoutes();
  return { app: await serve(t, routes, { clock, settings: { limits } }), clock, runs, started };
}

const codes = (requests) => Promise.all(requests.map((request) => request.then(() => 'ok').catch(({ code }) => code)));

test('requests over the rate get a 429, for that connection alone, until time has passed', async (t) => {
  const { app, clock } = await setUp(t, { messagesPerSecond: 4 });
  const client = app.connect();
  const burst = (count) => codes(Array.from({ length: count }, () => client.request('/echo')));
  t.deepEqual(await burst(5), ['ok', 'ok', 'ok', 'ok', 'rate_limited']);
  t.like(await refusal(client.request('/echo')), { status: 429, retryAfter: 1 });
  t.deepEqual(await app.connect().request('/echo'), {});
  clock.advance(500);
  t.deepEqual(await burst(3), ['ok', 'ok', 'rate_limited']);
});

test('the 1,025th request without a reply gets a 429', async (t) => {
  const { app, started } = await setUp(t, {});
  const client = app.connect();
  const waiting = Array.from({ length: 1024 }, (_, index) => client.request('/write', { hold: index === 0 }));
  t.like(await refusal(client.request('/echo')), { status: 429, code: 'too_many_requests' });
  (await started.next()).finish();
  t.is((await Promise.all(waiting)).length, 1024);
});

test('a reader that does not keep up is closed with a reason, and others are not', async (t) => {
  const { app } = await setUp(t, { maxUnsentBytes: 64 * 1024 });
  const slow = await plain(t, app.url);
  const other = await plain(t, app.url);
  await slow.ask({ seq: 0, route: '/join/news' });
  slow.socket.pause();
  const text = 'x'.repeat(30_000);
  for (let sent = 0; app.stats().links === 2 && sent < 5000; sent++) app.to('news').push(text);
  t.is(app.stats().links, 1);
  t.true(app.stats().unsentBytes < 512 * 1024);
  slow.socket.resume();
  t.deepEqual(await slow.closed, { code: 4002, reason: 'slow_reader' });
  t.is((await other.ask({ seq: 0, route: '/echo' })).status, 200);
});

test('a reply that could never be sent is an error, not a closed socket', async (t) => {
  const { app } = await setUp(t, { maxUnsentBytes: 1024 });
  t.is((await refusal(app.connect().request('/echo', 'é'.repeat(600)))).code, 'reply_too_large');
});

test('only so many links wait to be resumed, and the oldest goes first', async (t) => {
  const { app } = await setUp(t, { maxAbsentLinks: 1 });
  const [early, late] = [await roaming(t, app), await roaming(t, app)];
  const gaps = [events(early, 'gap'), events(late, 'gap')];
  await early.goOffline();
  await eventually(() => app.stats().absentLinks === 1);
  await late.goOffline();
  await eventually(() => app.stats().links === 1);
  await Promise.all([early.goOnline(), late.goOnline()]);
  t.is((await gaps[0].next()).reason, 'link_lost');
  await gaps[1].none();
});

test('a stopping server finishes its requests, takes no new ones, and is not held up by a silent connection', async (t) => {
  const { routes, started } = deliveryRoutes();
  const app = await serve(t, routes, { settings: { limits: { requestTimeout: 600_000 } } });
  for (const path of ['/healthz', '/readyz']) t.is((await fetch(app.url + path)).status, 200);
  await once(
    connect(new URL(app.url).port, '127.0.0.1').on('error', () => {}),
    'connect',
  );
  const { send, ask, messages, closed } = await plain(t, app.url);
  send({ seq: 0, route: '/write', data: { name: 'last', hold: true } });
  const { finish } = await started.next();
  const stopped = app.close();
  await t.throwsAsync(plain(t, app.url), { code: 'ECONNREFUSED' });
  t.like(await ask({ seq: 1, route: '/echo' }), { status: 503, error: { code: 'unavailable' } });
  finish();
  t.like(await messages.next(), { seq: 0, data: 'last ran' });
  t.deepEqual(await closed, { code: 1012, reason: 'shutting_down' });
  await stopped;
});

test('malformed messages count against the rate too, and a flood of any kind closes the socket', async (t) => {
  const { app } = await setUp(t, { messagesPerSecond: 2 });
  for (const make of [() => 0, (_, seq) => ({ seq, route: '/nope' }), () => ({ watch: 1 })]) {
    const { ask, send, messages, closed } = await plain(t, app.url);
    await ask({ hello: 1 });
    send(Array.from({ length: 3 }, make));
    t.is((await messages.take(3))[2].error.code, 'rate_limited');
    send(Array.from({ length: 13_000 }, make));
    t.deepEqual(await closed, { code: 4003, reason: 'flooding' });
  }
});

test('watches whose values together are over the unsent limit are served as the socket drains', async (t) => {
  const large = (crossroads) => crossroads.addRoute('/large/{n}', () => 'x'.repeat(100_000), { read: true });
  const client = (await serve(t, large)).connect();
  await client.ready;
  const states = events(client, 'state');
  await Promise.all(Array.from({ length: 200 }, (_, n) => watching(client, `/large/${n}`).next()));
  await t.notThrowsAsync(states.none());
});
