import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { deflateSync } from 'node:zlib';
import test from 'ava';
import Q from 'q';
import { connect } from 'sparkgap/client';
import { Inbox } from 'sparkgap/testing';
import { WebSocketServer } from 'ws';
import { loadPrimus } from '../../framework/client/primus.ts';
import { openAt } from '../../framework/client/primus-internals.ts';
import { browserPrimus, withoutPolyfills } from '../../framework/tools/build/browser-primus.ts';
import { echo, gate, refusal, serve } from '../support/serve.ts';

const routes = (crossroads) => crossroads.addRoute('/echo', echo).addRoute('/never', () => {}, { read: true });

test('a request made before the socket opens waits for it, and returns a Q promise', async (t) => {
  const client = (await serve(t, routes)).connect();
  const data = { n: 1 };
  const promise = client.request('/echo', data);
  data.n = 2;
  t.is(client.state, 'connecting');
  t.true(Q.isPromise(promise));
  t.deepEqual(await promise, { n: 1 });
  t.is(client.state, 'online');
});

/** A client of a server that only welcomes it. `frames` gets what the client sends after its hello. */
async function scripted(t) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const client = connect(`http://127.0.0.1:${server.address().port}`);
  t.teardown(() => [client.end(), server.close()]);
  const [socket] = await once(server, 'connection');
  await once(socket, 'message');
  const frames = new Inbox('frame');
  socket.on('message', (frame) => frames.put(frame));
  socket.send(JSON.stringify({ welcome: 1, pushes: 0, auth: { user: null }, maxFrameBytes: 1024 }));
  await client.ready;
  return { client, socket, frames };
}

test("a reply has Q's methods, and its callbacks run in order, after the pushes of its frame", async (t) => {
  const { client, socket, frames } = await scripted(t);
  const seen = [];
  const note = (name) => (value) => void seen.push([name, value?.code ?? value]);
  const [first, second] = [client.request('/a'), client.request('/b')];
  client.on('data', ({ data }) => note('push')(data));
  first.progress(note('progress')).fin(note('fin'));
  first.done(note('done'));
  second.fail(note('fail'));
  await frames.next();
  const refused = { seq: 1, status: 403, error: { code: 'forbidden', message: 'No' } };
  socket.send(JSON.stringify([{ seq: 0, progress: 0.5 }, { seq: 0, status: 200, data: 'text' }, refused, { data: 1 }]));
  t.deepEqual(await Q.all([first.get('length'), second.then(null, () => 'caught')]), [4, 'caught']);
  t.deepEqual(seen, [
    ['push', 1],
    ['progress', 0.5],
    ['done', 'text'],
    ['fail', 'forbidden'],
    ['fin', undefined],
  ]);
  t.deepEqual([first.inspect(), second.isRejected()], [{ state: 'fulfilled', value: 'text' }, true]);
});

test('a rejection that nobody hears is reported and ends nothing, unless it reaches done()', async (t) => {
  const script = `import { connect } from 'sparkgap/client';
    process.on('unhandledRejection', ({ code }) => console.log('unhandled', code));
    process.on('uncaughtException', ({ code }) => console.log('uncaught', code));
    const primus = connect(process.argv[1]);
    primus.request('/missing').then(String);
    await primus.request('/echo', 1);
    primus.request('/never').done();
    primus.end();`;
  const node = ['--input-type=module', '-e', script, (await serve(t, routes)).url];
  t.is((await promisify(execFile)(process.execPath, node)).stdout, 'unhandled not_found\nuncaught not_sent\n');
});

test("a client leaves Q's tasks in order, each in its wrapper's context, also after one that throws", async (t) => {
  const script = `import Q from 'q';
    import { connect } from 'sparkgap/client';
    const { nextTick } = Q;
    let queuing, running;
    const bind = (task, context) => () => ((running = context), task());
    Q.nextTick = Object.assign((task) => nextTick(bind(task, queuing)), nextTick);
    connect(process.argv[1]).end();
    process.on('uncaughtException', (error) => console.log(error));
    const queue = (name, more) => ((queuing = name), Q.nextTick(() => (console.log(name, running), more?.())));
    queue('a', () => queue('d'));
    queue('b', () => { throw 'thrown'; });
    queue('c');`;
  const node = ['--input-type=module', '-e', script, (await serve(t, routes)).url];
  t.is((await promisify(execFile)(process.execPath, node)).stdout, 'a a\nb b\nthrown\nc c\nd d\n');
});

test('a frame goes out as it was measured, and a close or a frame that is not JSON gives its reason', async (t) => {
  for (const [lose, reason] of [
    [(socket) => socket.close(1008, 'slow_reader'), 'slow_reader'],
    [(socket) => socket.send('{'), 'The server sent a frame that is not JSON'],
    [(socket) => socket.send('{"presence":{"deflated":"AAAA"}}'), 'The server sent presence that cannot be inflated'],
  ]) {
    const { client, socket, frames } = await scripted(t);
    client.request('/a', '\u2028'.repeat(300)).catch(() => {});
    t.true((await frames.next()).length <= 1024);
    lose(socket);
    await new Promise((resolve) => client.once('state', resolve));
    t.is(client.lastError, reason);
  }
});

test('presence is understood in either format, and nothing overtakes a message that is being inflated', async (t) => {
  const { client, socket, frames } = await scripted(t);
  const seen = [];
  client.on('presence', ({ joins, leaves }) => seen.push({ joins, leaves }));
  client.on('data', ({ data }) => seen.push(data));
  const reply = client.request('/join').then(() => client.presence('hall').length);
  await frames.next();
  const [ann, guest, bob] = [
    { id: 'ann', user: 'ann', info: null },
    { id: 'guest', user: null },
    { id: 'bob', user: 'bob' },
  ];
  const send = (presence) => socket.send(JSON.stringify({ presence: { room: 'hall', ...presence } }));
  const deflated = (json) => deflateSync(json).toString('base64');
  send({ joins: [['guest', 0]], leaves: [], deflated: deflated('[[["ann",1,null]],[]]'), complete: true });
  send({ joins: [bob], leaves: [guest] });
  send({ joins: [], leaves: [], deflated: deflated('[[],["ann","stranger"]]') });
  socket.send('[{"data":"last"},{"seq":0,"status":200}]');
  socket.close();
  t.is(await reply, 1);
  t.deepEqual(seen, [
    { joins: [ann, guest], leaves: [] },
    { joins: [bob], leaves: [guest] },
    { joins: [], leaves: [ann] },
    'last',
  ]);
});

test('a Primus that lacks a private part is refused by name', (t) => {
  for (const part of ['pathname', 'socket']) {
    const primus = new (loadPrimus())('http://127.0.0.1', { manual: true });
    const without = new Proxy(primus, { has: (target, key) => key !== part && key in target });
    t.throws(() => openAt(without, '/primus'), { message: new RegExp(`no "${part}".*primus 8\\.0\\.9`) });
  }
  const moved = browserPrimus().replaceAll('"url-parse":', '"url-parser":');
  t.throws(() => withoutPolyfills(moved), { message: /no module "url-parse".*primus 8\.0\.9/ });
});

test('the requests of one turn go in one frame, split only at the frame limit', async (t) => {
  const { client, frames } = await scripted(t);
  const send = (count, data) => Array.from({ length: count }, () => client.request('/a', data).catch(() => {}));
  send(16, 1);
  t.is(JSON.parse(await frames.next()).length, 16);
  send(4, 'é'.repeat(200));
  for (const frame of await frames.take(2)) t.deepEqual([JSON.parse(frame).length, frame.length <= 1024], [2, true]);
});

test('a request settles by its deadline, answered or not, connected or not', async (t) => {
  const app = await serve(t, routes);
  const client = app.connect();
  await client.ready;
  t.like(await refusal(client.request('/never', {}, { timeout: 50 })), { status: 504, code: 'timeout' });
  await app.close();
  const late = connect(app.url, { timeout: 50 });
  t.teardown(() => late.end());
  t.like(await refusal(late.request('/echo')), {
    code: 'not_sent',
    message: '/echo was not sent: there was no connection for 50 ms',
  });
});

test('requests time out in the order of their deadlines, also after many others were answered', async (t) => {
  const client = (await serve(t, routes)).connect();
  const endless = client.request('/never', {}, { timeout: Infinity });
  await Promise.all(Array.from({ length: 200 }, (_, n) => client.request('/echo', n)));
  const order = [];
  const timeOut = (timeout) => refusal(client.request('/never', {}, { timeout })).then(() => order.push(timeout));
  await Promise.all([400, 1, 200].map(timeOut));
  t.deepEqual(order, [1, 200, 400]);
  t.true(endless.isPending());
  client.end();
  t.is((await refusal(endless)).code, 'outcome_unknown');
});

test('ending a client rejects what is open, and what comes after', async (t) => {
  const entered = gate();
  const app = await serve(t, (crossroads) => crossroads.addRoute('/hold', () => entered.open(), { read: true }));
  const client = app.connect();
  const sent = client.request('/hold');
  await entered;
  const unsent = client.request('/hold');
  client.end();
  t.is((await refusal(sent)).code, 'outcome_unknown');
  t.is((await refusal(unsent)).code, 'not_sent');
  t.is((await refusal(client.request('/hold'))).code, 'not_sent');
});

test('data that cannot be sent rejects that request alone', async (t) => {
  const client = (await serve(t, routes)).connect();
  const [large, big, fine] = ['é'.repeat(600_000), 1n, 'fine'].map((data) => client.request('/echo', data));
  t.like(await refusal(large), { status: 413, code: 'too_large' });
  t.regex((await refusal(big)).message, /not JSON/);
  t.is(await fine, 'fine');
});

test('without a page, connect needs a URL', (t) => {
  for (const url of [undefined, 'localhost:3000']) t.throws(() => connect(url), { message: /needs the server's URL/ });
});

test('a script exits by itself once its client is ended', async (t) => {
  const app = await serve(t, routes);
  const script = `import { connect } from 'sparkgap/client';
    const primus = connect(process.argv[1]);
    console.log(await primus.request('/echo', 'hello'));
    primus.end();`;
  const node = ['--import=tsx', '--input-type=module', '-e', script, app.url];
  t.is((await promisify(execFile)(process.execPath, node)).stdout, 'hello\n');
});
