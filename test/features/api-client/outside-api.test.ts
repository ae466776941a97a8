import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import test from 'ava';
import { OutsideError, outsideApi, SetupError } from 'sparkgap';
import { startApp } from 'sparkgap/testing';
import { ManualClock } from '../../support/clock.ts';

const endpoints = { read: 'GET /notes/{id}', list: 'GET /notes', create: 'POST /notes', replace: 'PUT /notes' };

/** Gives the answers in turn, each `[status, body, headers]`, and then none. */
async function serve(t, ...answers) {
  const seen = [];
  const server = createServer(async (request, response) => {
    seen.push({ method: request.method, url: request.url, headers: request.headers, body: await text(request) });
    const [status, body = '', headers = {}] = answers.shift() ?? [];
    if (status === 'cut') response.destroy();
    else if (status) response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/v1`;
  // Every wait but the deadline's passes at once, and is noted.
  const waits = [];
  const clock = new ManualClock();
  const { after } = clock;
  clock.time = Date.UTC(2030, 0, 1);
  clock.after = (milliseconds, callback) => {
    if (milliseconds !== 10_000) queueMicrotask(() => waits.push(milliseconds) && clock.advance(milliseconds));
    return after(milliseconds, callback);
  };
  return { server, url, seen, waits, clock, api: outsideApi({ url, endpoints, token: 'the-token', clock }) };
}

test('a named endpoint sends its parameters as text, with the token and a User-Agent', async (t) => {
  const { api, seen } = await serve(t, [200, { title: 'One' }], [204]);
  t.deepEqual(await api.read({ params: { id: '../a?b#c' }, query: { q: 'x&y', none: undefined } }), { title: 'One' });
  t.is(await api.create({ body: { title: 'Two' }, token: 'another' }), undefined);
  t.like(seen, [
    {
      url: '/v1/notes/..%2Fa%3Fb%23c?q=x%26y',
      headers: { authorization: 'Bearer the-token', 'user-agent': 'sparkgap' },
    },
    { body: '{"title":"Two"}', headers: { authorization: 'Bearer another', 'content-type': 'application/json' } },
  ]);
  for (const id of [undefined, '', '.', '..'])
    await t.throwsAsync(api.read({ params: { id } }), { message: /params.id/ });
  t.notRegex((await t.throwsAsync(api.list({ token: 'hush\nhush' }))).message, /hush/);
  t.throws(() => outsideApi({ url: 'http://127.0.0.1', endpoints: { bad: '/notes' } }), { instanceOf: SetupError });
});

test('an error carries the status and the answer, and prints neither the answer nor the token', async (t) => {
  const { api } = await serve(t, [404, { echo: 'the-token' }], [200, '<html>']);
  const error = await t.throwsAsync(api.list(), { instanceOf: OutsideError });
  t.deepEqual([error.status, error.body], [404, { echo: 'the-token' }]);
  t.notRegex(inspect(error) + JSON.stringify(error), /the-token/);
  await t.throwsAsync(api.list(), { code: 'unreadable' });
});

test('an idempotent call is tried again when Retry-After or a spent quota says', async (t) => {
  const reset = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': String(Date.UTC(2030, 0, 1, 0, 0, 7) / 1000) };
  const date = { 'retry-after': 'Tue, 01 Jan 2030 00:00:05 GMT' };
  const answers = [[429, '', { 'retry-after': '2' }], [503, '', date], [200, 1], [403, '', reset], ['cut'], [200, 2]];
  const { api, waits } = await serve(t, ...answers);
  t.deepEqual([await api.list(), await api.replace()], [1, 2]);
  t.deepEqual(waits.slice(0, 3), [2000, 3000, 2000]);
});

test('there is no retry of a POST, of a refusal, past the deadline or beyond the count', async (t) => {
  const { api, seen } = await serve(t, [503], [403], [429, '', { 'retry-after': '60' }], [429], [500], [500], [502]);
  t.like(await t.throwsAsync(api.create()), { status: 503 });
  t.like(await t.throwsAsync(api.list()), { status: 403 });
  t.like(await t.throwsAsync(api.list()), { status: 429, retryAfter: 60 });
  t.like(await t.throwsAsync(api.list()), { status: 429 });
  t.like(await t.throwsAsync(api.list()), { status: 502 });
  t.is(seen.length, 7);
});

test('a call that gets no answer ends at its deadline', async (t) => {
  const { api, server, clock } = await serve(t);
  server.on('request', () => clock.advance(10_000));
  await t.throwsAsync(api.list(), { code: 'timeout' });
});

test('a redirect is followed only within the origin', async (t) => {
  const other = await serve(t, [200, 1]);
  const { api, seen } = await serve(t, [301, '', { location: '/moved' }], [200, 1], [307, '', { location: other.url }]);
  t.is(await api.list(), 1);
  t.like(seen[1], { url: '/moved', headers: { authorization: 'Bearer the-token' } });
  await t.throwsAsync(api.list(), { code: 'redirect' });
  t.deepEqual(other.seen, []);
});

test("the other side's 401 is a 500 to our own client, from a route or from Express", async (t) => {
  const { api } = await serve(t, [401], [401]);
  const app = await startApp({
    settings: { logLevel: 'silent' },
    routes(express, crossroads) {
      express.get('/outside', () => api.list());
      crossroads.addRoute('/outside', () => api.list());
    },
  });
  t.teardown(() => app.close());
  t.like(await t.throwsAsync(Promise.resolve(app.connect().request('/outside'))), { status: 500 });
  t.is((await fetch(`${app.url}/outside`)).status, 500);
});
