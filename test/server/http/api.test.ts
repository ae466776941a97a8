import test from 'ava';
import { startApp, watching } from 'sparkgap/testing';
import { CHECKOUT, launch } from '../../support/processes.ts';
import { echo } from '../../support/serve.ts';

const app = await startApp({
  settings: { origins: ['https://friend.example'] },
  routes(express, crossroads) {
    express.get('/api/own', (_request, response) => response.json('from Express'));
    crossroads
      .addRoute('/echo', echo, { read: true })
      .addRoute('/find/{name}{?query}', (_spark, { params }) => params, { read: true })
      .addRoute('/hook', (spark, message) => spark.status(202).response(spark.request.rawBody.toString(), message));
  },
});
const author = await app.signedIn();
const bearer = { authorization: `Bearer ${author.token}` };
test.after.always(() => app.close());

async function call(path, body, headers = {}, method = body === undefined ? 'GET' : 'POST') {
  const text = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const response = await fetch(`${app.url}/api${path}`, { method, headers, body: text });
  return { status: response.status, body: await response.json(), headers: response.headers };
}

test('a route answers over HTTP as on the socket, and its writes wake watches', async (t) => {
  const list = watching(author, '/article/list');
  await list.next();
  const created = await call('/article/create', { title: 'By curl' }, bearer);
  t.like(created, { status: 200, body: { title: 'By curl' } });
  t.deepEqual(await list.next(), [created.body]);
  t.deepEqual((await call(`/article/${created.body._id}`)).body, created.body);
  const trimmed = { title: 'By curl', user: { displayName: author.user.displayName } };
  t.deepEqual((await call('/article/list?output=title,user.displayName')).body, [trimmed]);
  t.deepEqual((await call(`/article/delete/${created.body._id}?output=title`, '', bearer)).body, { title: 'By curl' });
  t.like(await call('/hook', '{ "a": 1 }'), { status: 202, body: '{ "a": 1 }' });
  t.is((await call('/own')).body, 'from Express');
});

test('only a Bearer token signs a call in', async (t) => {
  const { body } = await call('/auth/signin', author.credentials);
  t.deepEqual((await call('/users/me', undefined, { authorization: `bearer ${body.token}` })).body, author.user);
  for (const headers of [{}, { cookie: `token=${author.token}` }, { authorization: 'Bearer nonsense' }]) {
    t.like(await call(`/users/me?token=${author.token}`, undefined, headers), {
      status: 401,
      body: { error: { code: 'unauthorized' } },
    });
  }
});

test('a query becomes data, or the values of a pattern that takes one', async (t) => {
  t.deepEqual((await call('/echo?a=1+2&b=x&b=y&c[]=z&d.e=%C3%A9&d[f]=2&constructor.x=1')).body, {
    a: '1 2',
    b: ['x', 'y'],
    c: ['z'],
    d: { e: 'é', f: '2' },
    constructor: { x: '1' },
  });
  t.deepEqual((await call('/find/a%2Fb?text=one+two')).body, { name: 'a/b', query: { text: 'one two' } });
});

test('a body is read as editors save it', async (t) => {
  for (const body of [Buffer.from('\ufeff{"a":"é"}\r\n'), Buffer.from('\ufeff{"a":"é"}', 'utf16le')]) {
    t.deepEqual((await call('/echo', body)).body, { a: 'é' });
  }
});

test('a bad call gets the same coded errors', async (t) => {
  const cases = [
    [['/nope'], 404, 'not_found'],
    [['/echo/%'], 400, 'bad_path'],
    [['/article/create', { title: '' }, bearer], 400, 'invalid_input'],
    [['/article/create?title=x', undefined, bearer], 405, 'method_not_allowed'],
    [['/echo', {}, {}, 'PUT'], 405, 'method_not_allowed'],
    [['/echo', 'a=1'], 400, 'bad_json'],
    [['/echo', Buffer.from('"é"', 'latin1')], 400, 'bad_json'],
    [['/echo', '{"__proto__":{}}'], 400, 'forbidden_key'],
    [['/echo?__proto__.admin=1'], 400, 'forbidden_key'],
    [['/echo?a=1&a.b=2'], 400, 'bad_request'],
    [['/echo', `${'['.repeat(65)}${']'.repeat(65)}`], 400, 'too_deep'],
    [['/echo', `"${'x'.repeat(2 ** 20)}"`], 413, 'too_large'],
    [['/hook', {}, { origin: 'https://other.example' }], 403, 'forbidden'],
  ];
  for (const [values, status, code] of cases)
    t.like(await call(...values), { status, body: { error: { code } } }, values[0]);
  const { headers } = await call('/echo', {}, { origin: 'https://friend.example' });
  t.is(headers.get('access-control-allow-origin'), 'https://friend.example');
});

test('sparkgap routes lists each route with its kind and guards', async (t) => {
  const { closed, output } = launch(t, ['bin/sparkgap.js', 'routes'], CHECKOUT);
  t.is(await closed, 0);
  t.regex(output.stdout, /^\/article\/list +read +- +list$/m);
  t.regex(
    output.stdout,
    /^\/article\/delete\/\{articleId\} +write +byId\(articleId\), requiresLogin, isAuthor +remove$/m,
  );
});
