import { once } from 'node:events';
import test from 'ava';
import Primus from 'primus';
import { plain } from '../../support/plain.ts';
import { echo, serve } from '../../support/serve.ts';

const routes = (crossroads) => crossroads.addRoute('/echo', echo);
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;

test('a plain client needs no handshake, and gets one message a frame', async (t) => {
  const { send, frames } = await plain(t, (await serve(t, routes)).url);
  send({ route: '/echo', seq: 0, data: 'é😀' });
  send({ path: '/echo', seq: 1, data: 'x'.repeat(200) });
  send({ route: '/echo', seq: 1, data: 'é'.repeat(70_000) });
  send({ route: '/nope', seq: 2 });
  t.deepEqual(await frames.take(4), [
    { seq: 0, status: 200, data: 'é😀' },
    { seq: 1, status: 200, data: 'x'.repeat(200) },
    { seq: 1, status: 200, data: 'é'.repeat(70_000) },
    { seq: 2, status: 404, error: { code: 'not_found', message: 'No route matches /nope' } },
  ]);
});

test("Primus' own client works as a plain one", async (t) => {
  const app = await serve(t, routes);
  const primus = new (Primus.createSocket({ transformer: 'websockets' }))(app.url);
  t.teardown(() => primus.end());
  primus.write({ route: '/echo', seq: 1, data: 'hello' });
  t.is((await once(primus, 'data'))[0].data, 'hello');
  t.regex(await new Promise((resolve) => primus.id(resolve)), /^[\w-]{16}$/);
});

test('after a hello, the replies of one turn share a frame, and one bad message spoils no other', async (t) => {
  const { ask, send, frames } = await plain(t, (await serve(t, routes)).url);
  await ask({ hello: 1 });
  await frames.next();
  send('[{"seq":0,"route":"/echo"},{"seq":1,"route":"/echo","data":{"__proto__":1}},null,{"seq":2,"route":"/echo"}]');
  t.like(await frames.next(), [
    { seq: 0, status: 200 },
    { seq: 1, status: 400 },
    { seq: null, status: 400 },
    { seq: 2, status: 200 },
  ]);
});

test('a malformed frame gets a coded error, and the socket goes on', async (t) => {
  const { ask } = await plain(t, (await serve(t, routes)).url);
  const cases = [
    ['{"seq":', null, 'bad_json'],
    ['', null, 'bad_json'],
    ['null', null, 'bad_message'],
    ['7', null, 'bad_message'],
    ['"primus::server::close"', null, 'bad_message'],
    ['[{"seq":1,"route":"/echo"}]', null, 'bad_message'],
    ['{"route":"/echo"}', null, 'bad_message'],
    ['{"hello":1}', null, 'bad_message'],
    ['{"route":"/echo","seq":-1}', null, 'bad_message'],
    ['{"route":"/echo","seq":1.5}', null, 'bad_message'],
    ['{"route":"/echo","seq":"1"}', null, 'bad_message'],
    ['{"seq":1}', 1, 'bad_message'],
    ['{"seq":1,"route":{"length":1}}', 1, 'bad_message'],
    ['{"seq":1,"route":"/echo/%"}', 1, 'bad_path'],
    ['{"seq":1,"route":"/echo","__proto__":{"admin":true}}', 1, 'forbidden_key'],
    ['{"seq":1,"route":"/echo","data":[{"\\u005f_proto__":{}}]}', 1, 'forbidden_key'],
    [`{"seq":1,"route":"/echo","data":${nested(65)}}`, 1, 'too_deep'],
    [`{"seq":1,"route":"/echo","data":${nested(400_000)}}`, 1, 'too_deep'],
  ];
  for (const [frame, seq, code] of cases) {
    t.like(await ask(frame), { seq, status: 400, error: { code } }, frame.slice(0, 60));
  }
  t.is((await ask(`{"seq":1,"route":"/echo","data":${nested(64)}}`)).status, 200);
  t.is((await ask({ seq: 1, route: '/echo', data: '__proto__' })).data, '__proto__');
});

test('a frame that cannot be read closes its socket with a reason, and no other', async (t) => {
  const app = await serve(t, routes);
  const bystander = await plain(t, app.url);
  const cases = [
    [Buffer.from('{}'), { binary: true }, 1003, 'binary_frame'],
    [Buffer.from([0xff, 0xfe]), { binary: false }, 1007, 'invalid_utf8'],
    [`"${'x'.repeat(1024 * 1024)}"`, {}, 1009, 'too_large'],
    ['{"hello":99}', {}, 4000, 'unsupported_version'],
    ['{"hello":1,"resume":{"secret":7}}', {}, 1002, 'protocol_error'],
  ];
  for (const [frame, options, code, reason] of cases) {
    const { socket, closed } = await plain(t, app.url);
    socket.send(frame, options);
    t.deepEqual(await closed, { code, reason });
    t.is((await bystander.ask({ seq: 1, route: '/echo' })).status, 200);
  }
});

test('an upgrade from a foreign origin is refused unless it is configured', async (t) => {
  const app = await serve(t, routes, { environment: { ALLOWED_ORIGINS: 'https://Friend.example/' } });
  for (const origin of [
    'https://other.example',
    'null',
    `${app.url}0`,
    'http://127.0.0.1',
    'https://friend.example:8',
  ]) {
    await t.throwsAsync(plain(t, app.url, { origin }), { message: /403/ }, origin);
  }
  for (const origin of [app.url, 'https://friend.example']) await t.notThrowsAsync(plain(t, app.url, { origin }));
});

test('only /primus belongs to the socket', async (t) => {
  const app = await serve(t, (_crossroads, _server, express) =>
    express.get('/primus-guide', (_request, response) => response.send('guide')),
  );
  t.is(await (await fetch(`${app.url}/primus-guide`)).text(), 'guide');
  t.is((await fetch(`${app.url}/primus`)).status, 426);
  for (const path of ['/primus/spec', '/primus/primus.js']) t.is((await fetch(app.url + path)).status, 404);
  await t.throwsAsync(plain(t, `${app.url}/elsewhere`), { message: /404/ });
});
