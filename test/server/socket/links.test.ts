import test from 'ava';
import { events, pushes } from 'sparkgap/testing';
import { ManualClock } from '../../support/clock.ts';
import { deliveryRoutes } from '../../support/delivery.ts';
import { eventually, roaming } from '../../support/network.ts';
import { plain } from '../../support/plain.ts';
import { refusal, serve } from '../../support/serve.ts';

async function setUp(t, settings = {}, clientOptions = {}) {
  const clock = new ManualClock();
  const { routes, runs, started } = deliveryRoutes();
  const app = await serve(t, routes, { clock, settings });
  return { app, clock, runs, started, client: await roaming(t, app, clientOptions) };
}

test('a write whose reply was lost gets the stored one, and a read runs again', async (t) => {
  const { client, runs, started } = await setUp(t);
  client.line.stall('down');
  const replies = [client.request('/write', { name: 'write' }), client.request('/read', { name: 'read' })];
  await started.take(2);
  client.line.cut();
  t.deepEqual(await Promise.all(replies), ['write ran', 'read ran']);
  t.deepEqual(runs, ['write', 'read', 'read']);
});

test('a write that is sent again joins its run, and later writes keep their order', async (t) => {
  const { client, runs, started } = await setUp(t);
  const replies = [client.request('/write', { name: 'a', hold: true }), client.request('/write', { name: 'b' })];
  const { finish } = await started.next();
  await client.goOffline();
  replies.push(client.request('/write', { name: 'c' }));
  await client.goOnline();
  await client.request('/echo');
  finish();
  t.deepEqual(await Promise.all(replies), ['a ran', 'b ran', 'c ran']);
  t.deepEqual(runs, ['a', 'b', 'c']);
});

test('once the link has expired, a sent write is unknown, while a read and an unsent write run', async (t) => {
  const { app, clock, client, runs, started } = await setUp(t);
  const gaps = events(client, 'gap');
  client.line.stall('down');
  const [write, read] = [client.request('/write', { name: 'sent' }), client.request('/read', { name: 'read' })];
  await started.take(2);
  await client.goOffline();
  const unsent = client.request('/write', { name: 'unsent' });
  await eventually(() => app.stats().absentLinks === 1);
  clock.advance(120_000);
  t.like(app.stats(), { links: 0, storedReplies: 0 });
  await client.goOnline();
  t.is((await refusal(write)).code, 'outcome_unknown');
  t.deepEqual([await read, await unsent], ['read ran', 'unsent ran']);
  t.deepEqual(runs, ['sent', 'read', 'read', 'unsent']);
  t.deepEqual(await gaps.next(), { reason: 'link_lost' });
});

test('at its deadline offline, a sent write is unknown, and one that never left is not sent, then or later', async (t) => {
  const { client, runs, started } = await setUp(t);
  client.line.stall('down');
  const sent = client.request('/write', { name: 'sent' }, { timeout: 1500 });
  await started.next();
  await client.goOffline();
  t.is((await refusal(client.request('/write', { name: 'unsent' }, { timeout: 1 }))).code, 'not_sent');
  t.is((await refusal(sent)).code, 'outcome_unknown');
  await client.goOnline();
  await client.request('/write', { name: 'later' });
  t.deepEqual(runs, ['sent', 'later']);
});

test('pushes are replayed in order, even to a client that has sent nothing', async (t) => {
  const { app, client } = await setUp(t);
  const [heard, gaps] = [pushes(client), events(client, 'gap')];
  app.toAll().push(1);
  t.is(await heard.next(), 1);
  client.line.stall('down');
  app.toAll().push(2);
  await client.goOffline();
  app.toAll().push(3);
  await client.goOnline();
  app.toAll().push(4);
  t.deepEqual(await heard.take(3), [2, 3, 4]);
  await heard.none();
  await gaps.none();
});

test('what does not fit in the store is a gap, or an unknown outcome', async (t) => {
  const { app, client, runs, started } = await setUp(t, { limits: { maxStoredBytes: 1024 } });
  const [heard, gaps] = [pushes(client), events(client, 'gap')];
  client.line.stall('down');
  const large = client.request('/write', { name: 'large', pad: 'x'.repeat(2000) });
  await started.next();
  await client.goOffline();
  for (let n = 0; n < 200; n++) app.toAll().push(n);
  t.true(app.stats().storedBytes <= 1024);
  await client.goOnline();
  t.deepEqual(await gaps.next(), { reason: 'overflow' });
  const first = await heard.next();
  t.true(first > 100);
  t.is((await heard.take(199 - first)).at(-1), 199);
  t.is((await refusal(large)).code, 'outcome_unknown');
  t.deepEqual(runs, ['large']);
});

test('stored replies and pushes are freed when acknowledged, and in time when they are not', async (t) => {
  const { app, clock, client } = await setUp(t);
  app.toAll().push('news');
  await client.request('/write', { name: 'a' });
  await eventually(() => app.stats().storedBytes === 0);
  client.end();
  await eventually(() => app.stats().links === 0);

  const { ask, socket } = await plain(t, app.url);
  await ask({ hello: 1 });
  await ask({ seq: 0, route: '/write' });
  app.toAll().push('news');
  t.like(app.stats(), { storedReplies: 1, storedPushes: 1 });
  for (let beat = 0; beat < 6; beat++) {
    await new Promise((resolve) => socket.once('pong', resolve).ping());
    clock.advance(30_000);
  }
  t.like(app.stats(), { links: 1, storedReplies: 0, storedPushes: 0, storedBytes: 0 });
});

test('a link is resumed only with its secret, and by its newest socket', async (t) => {
  const { app } = await setUp(t);
  const hello = async (resume) => {
    const socket = await plain(t, app.url);
    socket.send({ hello: 1, resume: resume && { epoch: 0, pushes: 0, open: [], ...resume } });
    return socket;
  };
  const first = await hello();
  const { secret } = await first.messages.next();
  t.true(Buffer.from(secret, 'base64url').length >= 16);
  t.like(await (await hello({ secret: `${secret}x`, attempt: 1 })).messages.next(), { resumed: false });
  const second = await hello({ secret, attempt: 2 });
  t.like(await second.messages.next(), { resumed: true, secret });
  t.deepEqual(await first.closed, { code: 4001, reason: 'superseded' });
  t.is((await (await hello({ secret, attempt: 1 })).closed).reason, 'superseded');
  t.is((await second.ask({ seq: 0, route: '/echo' })).status, 200);
});

test('a client notices a stalled socket, and the server a silent one', async (t) => {
  const { app, clock, client, runs } = await setUp(t, {}, { heartbeat: 100 });
  client.line.stall();
  t.is(await client.request('/write', { name: 'a' }), 'a ran');
  t.deepEqual(runs, ['a']);
  const { closed } = await plain(t, app.url, { autoPong: false });
  clock.advance(60_000);
  t.is((await closed).code, 1006);
});

test('the user survives a lost link, and what was queued as one user never runs as another', async (t) => {
  const { app, clock, client, runs } = await setUp(t, { tokenSeconds: 200 });
  await client.request('/as/author');
  const expireLink = async () => {
    await client.goOffline();
    await eventually(() => app.stats().absentLinks === 1);
    clock.advance(120_000);
  };
  await expireLink();
  const me = client.request('/me');
  await client.goOnline();
  t.is(await me, 'author');

  await expireLink();
  clock.advance(200_000);
  const queued = [client.request('/write', { name: 'as author' }), client.request('/me')];
  await client.goOnline();
  t.is((await refusal(queued[0])).code, 'not_sent');
  t.is(await queued[1], null);
  t.is(client.user, null);
  t.deepEqual(runs, []);
});

test('an abort reaches the controller, and keeps a waiting write from running', async (t) => {
  const { client, runs, started } = await setUp(t);
  const [first, second] = [new AbortController(), new AbortController()];
  const running = client.request('/write', { name: 'running', hold: true }, first);
  const waiting = client.request('/write', { name: 'waiting' }, second);
  const next = client.request('/write', { name: 'next' });
  const { message, finish } = await started.next();
  second.abort();
  first.abort();
  for (const request of [running, waiting, client.request('/echo', {}, first)])
    t.is((await refusal(request)).code, 'aborted');
  await client.request('/echo');
  t.true(message.signal.aborted);
  t.deepEqual(runs, ['running']);
  finish();
  await next;
  t.deepEqual(runs, ['running', 'next']);
});

test('an abort while offline reaches the controller on the resume', async (t) => {
  const { client, started } = await setUp(t);
  const abort = new AbortController();
  const request = refusal(client.request('/write', { hold: true }, abort));
  const { message, finish } = await started.next();
  await client.goOffline();
  abort.abort();
  await request;
  await client.goOnline();
  t.true(message.signal.aborted);
  finish();
});

test("progress reaches the promise's .progress(), and the state is told as it changes", async (t) => {
  const { client, started } = await setUp(t);
  const seen = [];
  const request = client.request('/write', { hold: true }).progress((value) => seen.push(value));
  const { spark, message, finish } = await started.next();
  spark.progress(0.5, message);
  spark.progress({ done: true }, message);
  finish();
  await request;
  t.deepEqual(seen, [0.5, { done: true }]);
  const states = events(client, 'state');
  client.line.cut();
  t.deepEqual(await states.take(3), ['offline', 'connecting', 'online']);
});

test('what follows a sign-in whose outcome is unknown does not run as the user before', async (t) => {
  const { app, clock, client } = await setUp(t);
  await client.request('/as/author');
  client.line.stall('down');
  const change = refusal(client.request('/as/reader'));
  await new Promise(setImmediate);
  await client.goOffline();
  const me = client.request('/me');
  await eventually(() => app.stats().absentLinks === 1);
  clock.advance(120_000);
  await client.goOnline();
  t.is((await change).code, 'outcome_unknown');
  t.deepEqual([await me, client.user], [null, null]);
});
