import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import test from 'ava';
import Q from 'q';
import { connect } from 'sparkgap/client';
import { Inbox } from 'sparkgap/testing';
import { WebSocketServer } from 'ws';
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

test('the requests of one turn go in one frame, split only at the frame limit', async (t) => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  const frames = new Inbox('frame');
  server.on('connection', (socket) =>
    socket.once('message', () => {
      socket.send(JSON.stringify({ welcome: 1, pushes: 0, auth: { user: null }, maxFrameBytes: 1024 }));
      socket.on('message', (frame) => frames.put(frame));
    }),
  );
  await once(server, 'listening');
  const client = connect(`http://127.0.0.1:${server.address().port}`);
  t.teardown(() => [client.end(), server.close()]);
  await client.ready;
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
