import { join } from 'node:path';
import test from 'ava';
import m from 'mithril';
import Q from 'q';
import { requiresLogin, SetupError } from 'sparkgap';
import { startApp } from 'sparkgap/testing';
import { cell, createStore, Link, navigate, pageClient, setStatus, setTitle, translations } from 'sparkgap/ui';
import { gate, serve } from '../../support/serve.ts';

const primus = pageClient();
const page = (component) => async () => ({ default: component });
const view = (draw) => page({ view: ({ attrs }) => draw(attrs) });
const base = {
  primus,
  layout: { view: ({ children }) => m('main', children) },
  notFound: { view: () => 'No such page' },
  error: { view: ({ attrs }) => `Failed: ${attrs.message}` },
};

/** The sample's views, with these pages and routes. */
async function site(t, pages, { routes = () => {}, settings, ...rest } = {}) {
  const declare = (crossroads, server, express) => {
    express.get('/plain', (_request, response) => response.send('From Express'));
    routes(crossroads, server);
    server.pages.serve({ ...base, pages, ...rest });
  };
  const app = await serve(t, declare, { settings, root: join(import.meta.dirname, 'site') });
  return async (path, headers = {}) => {
    const response = await fetch(app.url + path, { headers, redirect: 'manual' });
    const html = await response.text();
    const data = /id="sparkgap-page">(.*?)<\/script>/s.exec(html)?.[1];
    const body = /<div id="page" tabindex="-1">(.*)<\/div><\/main>/s.exec(html)?.[1];
    return { status: response.status, headers: response.headers, html, body, data: data && JSON.parse(data) };
  };
}

test('a page gets decoded params and its query, and other paths get the not-found page', async (t) => {
  const show = view(({ params, query }) => JSON.stringify([params, query]));
  const get = await site(t, { '/a/new': view(() => 'new'), '/a/:id': show, '/f/:path...': show });
  t.is((await get('/a/new/')).body, 'new');
  t.is((await get('/a/x%2Fy%2520?q=1+2')).body, '[{"id":"x/y%20"},{"q":"1 2"}]');
  t.is((await get('/f/x/y.txt')).body, '[{"path":"x/y.txt"},{}]');
  for (const path of ['/a', '/a/x/y', '/a/%E0', '/f']) t.like(await get(path), { status: 404, body: 'No such page' });
  t.is((await get('/plain')).html, 'From Express');
  t.like(await get('/gone.js'), { status: 404, body: undefined });
  t.is(JSON.parse((await get('/gone', { accept: 'application/json' })).html).error.code, 'not_found');
});

test("users' text stays text in the markup, the title and the embedded data", async (t) => {
  const text = '</script><!--<b title="$&"> & </textarea>';
  const Text = cell(primus, {
    route: '/text',
    success(value) {
      setTitle(value);
      return [m('p', { title: `${value} style=`, style: { color: 'red' } }, value), m('textarea', { value })];
    },
  });
  const routes = (crossroads) => crossroads.addRoute('/text', () => text, { read: true });
  const { html, body, data } = await (await site(t, { '/': page(Text) }, { routes }))('/');
  const safe = '&lt;/script&gt;&lt;!--&lt;b title="$&amp;"&gt; &amp; &lt;/textarea&gt;';
  const quoted = safe.replaceAll('"', '&quot;');
  t.is(body, `<p title="${quoted} style=">${safe}</p><textarea>\n${quoted}</textarea>`);
  t.true(html.includes(`<title>${quoted}</title>`));
  t.deepEqual(data.answers, [{ route: '/text', data: {}, value: text }]);
});

test('reads pass their guards and run once, and a write does not run', async (t) => {
  let runs = 0;
  const failure = ({ status, code }) => {
    setStatus(status);
    return code;
  };
  const shows = (route) => cell(primus, { route, failure, success: String });
  const routes = (crossroads) =>
    crossroads
      .addRoute('/count', () => ++runs, { read: true })
      .addRoute('/secret', [requiresLogin, () => 'secret'], { read: true })
      .addRoute('/write', () => ++runs);
  const pages = {
    '/twice': view(() => [m(shows('/count')), m(shows('/count'))]),
    '/secret': page(shows('/secret')),
    '/write': page(shows('/write')),
    '/done': page({ oninit: () => primus.request('/secret').done(), view: () => 'fine' }),
    '/unheard': page({ oninit: () => primus.request('/secret').then(String), view: () => 'fine' }),
  };
  const get = await site(t, pages, { routes });
  t.is((await get('/twice')).body, '11');
  t.like(await get('/secret'), { status: 401, body: 'unauthorized' });
  t.like(await get('/write'), { status: 400, body: 'not_a_read' });
  for (const path of ['/unheard', '/done']) t.like(await get(path), { status: 200, body: 'fine' });
  t.deepEqual(Q.getUnhandledReasons(), []);
  t.is(runs, 1);
});

test('a page that throws or does not load is a 500 in the layout', async (t) => {
  const broken = () => {
    throw new Error('Broken');
  };
  const get = await site(t, { '/view': view(broken), '/import': async () => broken() });
  for (const path of ['/view', '/import']) t.like(await get(path), { status: 500, body: 'Failed: Broken' });
});

test('links and redirects carry the prefix, and never lead to another site', async (t) => {
  const pages = {
    '/link': view(() => m(Link, { href: '/a?b' }, 'A')),
    '/go': view(({ query }) => navigate(query.to)),
  };
  const get = await site(t, pages, { settings: { basePath: '/shop' } });
  t.is((await get('/shop/link')).body, '<a href="/shop/a?b">A</a>');
  t.is((await get('/shop/go?to=/link')).headers.get('location'), '/shop/link');
  for (const to of ['//other.test', '/\\other.test', '/\t/other.test', 'javascript:0']) {
    t.is((await get(`/shop/go?to=${encodeURIComponent(to)}`)).status, 500);
  }
});

test('a table that cannot work is refused at start', async (t) => {
  for (const [pages, message] of [
    [{ '/a/{id}/{rest*}': view(String) }, /needs a pattern.* Write "\/a\/:id\/:rest\.\.\."/],
    [{ 'a/{id}': view(String) }, /needs a pattern such as/],
    [{ '/a': { view: String } }, /needs a loader/],
    [{ '/a': { load: view(String), signedIn: true } }, /needs a signIn page/],
  ]) {
    await t.throwsAsync(site(t, pages), { instanceOf: SetupError, message });
  }
});

test('the locale is the chosen one or the best accepted, with plurals and a fall-back', async (t) => {
  const texts = translations({
    en: async () => ({ hello: 'Hello, {name}', files: { zero: 'none', one: '1 file', other: '{count} files' } }),
    pl: async () => ({ files: { one: '1 plik', few: '{count} pliki', other: '{count} plików' } }),
  });
  const draw = () => [0, 1, 3, 10000].map((count) => texts.t('files', { count })).join('|');
  const pages = { '/': view(draw), '/hello': view(() => texts.t('hello', { name: '$& {name}' })) };
  const get = await site(t, pages, { translations: texts });
  const polish = await get('/', { 'accept-language': 'fr, pl-PL;q=0.8, en;q=0.5' });
  t.is(polish.body, '0 plików|1 plik|3 pliki|10\u00a0000 plików');
  t.is(polish.headers.get('content-language'), 'pl');
  t.is(
    (await get('/', { 'accept-language': 'pl', cookie: 'a=b; locale=en' })).body,
    'none|1 file|3 files|10,000 files',
  );
  t.is((await get('/', { 'accept-language': 'fr', cookie: 'locale=constructor' })).data.locale, 'en');
  t.is((await get('/hello', { cookie: 'locale=pl' })).body, 'Hello, $&amp; {name}');
});

test('renders that overlap share no user, locale or store', async (t) => {
  const names = ['author', 'reader', undefined];
  const locales = ['en', 'de', 'fr'];
  const store = createStore({ seen: [] });
  const seen = store.derive((state) => state.seen.join());
  const texts = translations(Object.fromEntries(locales.map((locale) => [locale, async () => ({ locale })])));
  const Late = cell(primus, {
    route: '/late',
    after: (name) => `${name} ${primus.user?.name}`,
    success: (both) => `${both} ${seen()} ${texts.t('locale')}`,
  });
  const Page = { oninit: () => store.set((state) => state.seen.push(`${primus.user?.name}`)), view: () => m(Late) };
  const everyone = gate();
  let waiting = 0;
  const routes = (crossroads, server) => {
    server.accounts.identifyPage = async ({ headers: { name } }) => name && { user: { name }, expiresAt: Infinity };
    async function late(spark) {
      if (++waiting === names.length) everyone.open();
      await everyone;
      return `${spark.request.user?.name}`;
    }
    crossroads.addRoute('/late', late, { read: true });
  };
  const get = await site(t, { '/': page(Page) }, { routes, translations: texts });
  const pages = await Promise.all(
    names.map((name, n) => get('/', { 'accept-language': locales[n], name: name ?? '' })),
  );
  t.deepEqual(
    pages.map(({ body }) => body),
    names.map((name, n) => `${name} ${name} ${name} ${locales[n]}`),
  );
  t.deepEqual(store.get('seen'), []);
});

test("a render's request gives a Q promise, whose callbacks stay with their own render", async (t) => {
  const names = ['author', 'reader', 'editor'];
  const everyone = gate();
  let waiting = 0;
  let shared;
  function Page() {
    const seen = [];
    const note = () => void seen.push(primus.user?.name);
    function oninit(_vnode, waitFor) {
      shared ??= primus.request('/late');
      const own = primus.request('/late');
      t.true(Q.isPromise(own));
      const chains = [own.fin(note), own.get('length').then(note), Q.all([own]).then(note), shared.then(note)];
      waitFor(Promise.all([...chains, primus.request('/missing').fail(note), primus.ready.fin(note)]));
      if (++waiting === names.length) everyone.open();
    }
    return { oninit, view: () => seen.join() };
  }
  const routes = (crossroads, server) => {
    server.accounts.identifyPage = async ({ headers: { name } }) => ({ user: { name }, expiresAt: Infinity });
    crossroads.addRoute('/late', async () => (await everyone) ?? 'late', { read: true });
  };
  const get = await site(t, { '/': page(Page) }, { routes });
  t.deepEqual(
    await Promise.all(names.map(async (name) => (await get('/', { name })).body)),
    names.map((name) => Array(6).fill(name).join()),
  );
});

test('the sample is readable without scripts, and renders for the bearer of a token', async (t) => {
  const app = await startApp();
  t.teardown(() => app.close());
  const [author, reader] = [await app.signedIn(), await app.signedIn()];
  const { _id } = await author.request('/article/create', { title: 'Hello', content: 'First words' });
  async function get(path, token) {
    const response = await fetch(app.url + path, { headers: token ? { authorization: `Bearer ${token}` } : {} });
    return { status: response.status, cache: response.headers.get('cache-control'), html: await response.text() };
  }
  t.true((await get('/articles')).html.includes(`<a href="/articles/${_id}">Hello</a>`));
  t.regex((await get(`/articles/${_id}`)).html, /<title>Hello · Sparkgap<.*<p class="content">First words</s);
  for (const id of ['0'.repeat(24), 'nonsense']) t.is((await get(`/articles/${id}`)).status, 404);
  t.regex((await get('/about')).html, /<h1>About Sparkgap/);

  const edit = `/articles/${_id}/edit`;
  const own = await get(edit, author.token);
  t.like(own, { status: 200, cache: 'private, no-store' });
  t.regex(own.html, /First words<\/textarea>/);
  t.true(own.html.includes(`"email":"${author.user.email}"`));
  t.notRegex(own.html, /Sign in|argon2/);
  t.false(own.html.includes(author.token));
  t.is((await get(edit, reader.token)).status, 403);
  for (const token of [undefined, 'forged']) {
    const guest = await get(edit, token);
    t.like(guest, { status: 401, cache: 'no-cache' });
    t.regex(guest.html, /<h1>Sign in/);
  }
});
