import { once } from 'node:events';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import test from 'ava';
import { pino } from 'pino';
import { loadSettings } from '../../../framework/base/settings/load.ts';
import { SetupError } from '../../../framework/base/setup-error.ts';
import { createHttp } from '../../../framework/server/http/index.ts';
import { tempFolder } from '../../support/processes.ts';

const HOSTILE = '</script><b>&';

async function serve(t, env, files = {}, variables = {}) {
  const root = await tempFolder(t, {
    'app/views/page.njk': '<h1>{{ public.title }}</h1>{{ styles }}{{ scripts }}',
    'app/views/error.njk': '<h1>{{ status }}</h1><p>{{ message }}</p>{{ stack }}',
    'public/styles/b.css': 'b {}',
    'public/styles/a.css': 'a {}',
    'public/.hidden': 'private',
    'public/dist/main-abc.js': 'export {};',
    'public/dist/manifest.json': '{"scripts":["main-abc.js"]}',
    '.env': 'OWN=private',
    ...files,
  });
  const config = { jwtSecret: 'private', public: { title: HOSTILE } };
  const settings = await loadSettings(root, config, { NODE_ENV: env, ...variables });
  const logged = [];
  const log = pino({}, { write: (line) => logged.push(JSON.parse(line)) });
  const { app, finish } = createHttp({ settings, log });
  app.get('/', (_request, response) => response.render('page'));
  app.get('/item/:id', (request, response) => response.send(request.params.id));
  app.get('/broken', async () => {
    throw new Error('private detail');
  });
  finish();
  const server = app.listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');

  async function get(path, headers = {}) {
    const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, { headers });
    return { status: response.status, headers: response.headers, text: await response.text() };
  }
  return { get, logged };
}

test('a view gets the public settings as text, and no other setting', async (t) => {
  const { text } = await (await serve(t, 'production')).get('/');
  t.true(text.startsWith('<h1>&lt;/script&gt;&lt;b&gt;&amp;</h1>'));
  t.deepEqual(JSON.parse(/id="public-settings">(.*?)<\/script>/.exec(text)[1]), { title: HOSTILE });
  t.false(text.includes('private'));
});

test('a view gets a tag for each stylesheet and script, and they are served', async (t) => {
  const { get } = await serve(t, 'production');
  const urls = [...(await get('/')).text.matchAll(/(?:href|src)="(.*?)"/g)].map((match) => match[1]);
  t.deepEqual(urls, ['/styles/a.css', '/styles/b.css', '/dist/main-abc.js']);
  t.is((await get('/styles/a.css')).text, 'a {}');
  t.regex((await get('/dist/main-abc.js')).headers.get('cache-control'), /immutable/);
  t.notRegex((await get('/dist/manifest.json')).headers.get('cache-control'), /immutable/);
});

test('hidden files, files outside public/ and the reload stream are not served', async (t) => {
  const { get } = await serve(t, 'development');
  for (const path of ['/.hidden', '/.env', '/..%2f.env', '/dist/..%2f..%2f.env', '/_sparkgap/reload']) {
    t.is((await get(path)).status, 404, path);
  }
});

test('the policy forbids inline script, and works over plain http', async (t) => {
  const { get } = await serve(t, 'production');
  const { headers } = await get('/');
  t.regex(headers.get('content-security-policy'), /script-src 'self';/);
  t.notRegex(headers.get('content-security-policy'), /unsafe|upgrade-insecure-requests/);
  t.is(headers.get('x-powered-by'), null);
  t.is(headers.get('cross-origin-opener-policy'), null);
  t.is((await get('/', { 'sec-fetch-site': 'none' })).headers.get('cross-origin-opener-policy'), 'same-origin');
});

test('an unknown URL is a 404 as a page or as JSON, and a bad escape a 400', async (t) => {
  const { get, logged } = await serve(t, 'production');
  t.like(await get('/nope'), { status: 404, text: '<h1>404</h1><p>Nothing is at /nope</p>' });
  t.deepEqual(JSON.parse((await get('/nope', { accept: 'application/json' })).text), {
    status: 404,
    error: { code: 'not_found', message: 'Nothing is at /nope' },
  });
  t.is((await get('/item/%E0%A4%A')).status, 400);
  t.deepEqual(logged, []);
});

for (const env of ['production', 'staging', 'Development']) {
  test(`in ${env} an unexpected error is logged, and the client learns nothing of it`, async (t) => {
    const { get, logged } = await serve(t, env);
    for (const accept of ['text/html', 'application/json', 'text/plain']) {
      const { status, text } = await get('/broken', { accept });
      t.is(status, 500);
      t.notRegex(text, /private|http\.test/);
    }
    t.regex(logged[0].err.stack, /private detail/);
  });
}

test('in development an unexpected error shows its stack', async (t) => {
  t.regex((await (await serve(t, 'development')).get('/broken')).text, /private detail[\s\S]*http\.test/);
});

test('a broken error view falls back to plain text', async (t) => {
  const { get } = await serve(t, 'production', { 'app/views/error.njk': '{% if %}' });
  t.like(await get('/broken'), { status: 500, text: 'Internal Server Error' });
});

test('a damaged manifest is a set-up error', async (t) => {
  await t.throwsAsync(serve(t, 'production', { 'public/dist/manifest.json': '{' }), { instanceOf: SetupError });
});

const BUILD = {
  'app/views/page.njk':
    '<a href="{{ base }}/"><img src="{{ asset("/a.png") }}" src="{{ asset("b c.png") }}">{{ styles }}{{ scripts }}',
  'public/dist/manifest.json': JSON.stringify({
    scripts: ['main-abc.js'],
    classics: [{ file: 'own-abc.js', nocdn: true }],
    styles: [{ file: 'styles-abc.css' }],
    assets: { 'a.png': 'a-abc.png' },
  }),
};

test('CDN_BASE in any form, and the path of APP_URL, reach every URL and the policy', async (t) => {
  for (const [CDN_BASE, dist, source] of [
    ['https://cdn.example/v1', 'https://cdn.example/v1', ' https://cdn.example'],
    ['https://cdn.example/', 'https://cdn.example', ' https://cdn.example'],
    ['//cdn.example:8080/v1/', '//cdn.example:8080/v1', ' cdn.example:8080'],
    ['', '/shop/dist', ''],
  ]) {
    const { get } = await serve(t, 'production', BUILD, { CDN_BASE, APP_URL: 'https://example.com/shop/' });
    const { text, headers } = await get('/');
    t.deepEqual(
      [...text.matchAll(/(?:href|src|content)="(.*?)"/g)].map((match) => match[1]),
      [
        '/shop/',
        `${dist}/a-abc.png`,
        '/shop/b%20c.png',
        `${dist}/styles-abc.css`,
        '/shop',
        '/shop/dist/own-abc.js',
        `${dist}/main-abc.js`,
      ],
    );
    t.true(headers.get('content-security-policy').includes(`script-src 'self'${source};`));
  }
});

test('a bad address or entry is refused by name', async (t) => {
  for (const [name, ...values] of [
    ['CDN_BASE', 'cdn.example', '/files', 'https://a;b/', 'https://cdn.example/a?b', 'https://cdn.example:99999'],
    ['APP_URL', '//example.com', 'ftp://example.com', 'https://user:secret@example.com'],
    ['BASE_PATH', 'shop', '//example.com', '/a/../b', '/"'],
  ]) {
    for (const value of values) {
      await t.throwsAsync(serve(t, 'production', {}, { [name]: value }), { message: new RegExp(`^${name} must`) });
    }
  }
  const assets = { scripts: ['a.js#nomn'] };
  await t.throwsAsync(loadSettings(await tempFolder(t), { assets }, {}), { message: /assets\.scripts.*a\.js#nomn/ });
});

test('the build is served in the best encoding that the client takes, and a missing file is not cached', async (t) => {
  const { get } = await serve(t, 'production', {
    'public/dist/main-abc.js.br': brotliCompressSync('export {};'),
    'public/dist/main-abc.js.gz': gzipSync('export {};'),
  });
  for (const [accepted, sent] of [
    ['gzip, br', 'br'],
    ['gzip, br;q=0', 'gzip'],
    ['identity', null],
  ]) {
    const { text, headers } = await get('/dist/main-abc.js', { 'accept-encoding': accepted });
    t.is(text, 'export {};');
    t.is(headers.get('content-encoding'), sent);
    t.like(Object.fromEntries(headers), { vary: 'Accept-Encoding', 'content-type': 'text/javascript; charset=utf-8' });
  }
  const { status, headers } = await get('/dist/gone-abc.js');
  t.deepEqual([status, headers.get('cache-control')], [404, 'no-store']);
});
