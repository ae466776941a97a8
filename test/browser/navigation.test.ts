import { once } from 'node:events';
import { cp, readdir, readFile, rm } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import express from 'express';
import { connect } from 'sparkgap/client';
import { COOKIE_PATH } from '../../framework/protocol/messages.ts';
import { builtApp } from '../support/built-app.ts';
import { openPage } from '../support/chromium.ts';
import { tempFolder } from '../support/processes.ts';
import { requires } from '../support/requires.ts';
import { gate } from '../support/serve.ts';

const test = requires('chromium');

test('the browser takes over with the data in hand, and then navigates with no reload', async (t) => {
  const url = await (await builtApp(t)).sparkgap('start', { HOST: '127.0.0.1' }).url();
  const author = connect(url);
  t.teardown(() => author.end());
  await author.request('/auth/signup', { username: 'author', email: 'author@example.com', password: 'long enough' });
  for (let n = 1; n <= 30; n++) await author.request('/article/create', { title: `Number ${n}` });

  const { page } = await openPage(t);
  const link = (name) => page.getByRole('link', { name, exact: true });
  const heading = (name) => page.getByRole('heading', { name, exact: true, level: 1 });
  const open = (path, options) => page.goto(new URL(path, url).href, options);
  const takenOver = () => page.waitForFunction(() => document.getElementById('app')?.vnodes);

  // The socket is held back, so what shows after the takeover can only have come with the page.
  const socketMayOpen = gate();
  await page.routeWebSocket(/primus/, async (socket) => {
    await socketMayOpen;
    socket.connectToServer();
  });
  const scripts = [];
  const noteScript = (response) => response.url().endsWith('.js') && scripts.push(response.body());
  page.on('response', noteScript);
  await open('/articles');
  await takenOver();
  t.is(await page.locator('.records li').count(), 30);
  page.off('response', noteScript);
  const bytes = (await Promise.all(scripts)).reduce((sum, body) => sum + gzipSync(body).length, 0);
  t.log(`${bytes} bytes of gzipped script`);
  t.true(bytes <= 45_000);
  socketMayOpen.open();
  await author.request('/article/create', { title: 'Live' });
  await link('Live').waitFor();

  const header = await page.locator('header').elementHandle();
  await link('Number 2').scrollIntoViewIfNeeded();
  const top = await page.evaluate('scrollY');
  t.true(top > 0);
  await link('Number 2').click();
  await page.locator('h1:focus', { hasText: 'Number 2' }).waitFor();
  t.is(await page.title(), 'Number 2 · Sparkgap');
  await page.goBack();
  await heading('Articles').waitFor();
  await page.waitForFunction((expected) => scrollY === expected, top);
  await page.goForward();
  await heading('Number 2').waitFor();
  t.true(await header.evaluate((element) => element.isConnected));

  await open('/probe/a');
  await takenOver();
  await link('Next').click();
  const next = page.getByText('{"params":{"name":"b/c"},"query":{"page":"2"},"props":{"from":"a"}}');
  await next.waitFor();
  await link('Broken').click();
  await page.getByRole('alert').getByText('The view broke').waitFor();
  await page.goBack();
  await next.waitFor();

  // With no handler to reload the tab, a chunk that does not come shows the error page.
  await page.evaluate(() => {
    const dispatch = window.dispatchEvent;
    window.dispatchEvent = (event) => event.type === 'sparkgap:chunk-failed' || dispatch(event);
  });
  await page.route(/home-/, (route) => route.abort());
  await link('Sparkgap').click();
  await heading('This page did not load').waitFor();

  // Until the script has come, neither the button nor Enter leaves the page, and what was typed is carried over.
  let scriptMayLoad;
  await page.route(/\.js$/, (route) => scriptMayLoad.then(() => route.continue()));
  const visited = [];
  page.on('request', (request) => request.isNavigationRequest() && visited.push(new URL(request.url()).pathname));
  async function submitEarly(path, values) {
    scriptMayLoad = gate();
    await open(path, { waitUntil: 'commit' });
    for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
    await page.locator('main form button').click();
    for (const label of Object.keys(values)) await page.getByLabel(label).press('Enter');
    scriptMayLoad.open();
    await takenOver();
    for (const [label, value] of Object.entries(values)) t.is(await page.getByLabel(label).inputValue(), value);
  }
  await submitEarly('/probe/form', { Secret: 'a password' });
  await submitEarly('/signin', { Password: 'long enough', Username: 'auth' });
  await page.keyboard.press('End');
  await page.keyboard.type('or\n');
  await page.getByRole('button', { name: 'author' }).waitFor();
  t.deepEqual(visited, ['/probe/form', '/signin']);
});

async function listen(t, server) {
  t.teardown(() => server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

/** Shows the app under /shop, with its own Host header. `strips` says whether it takes the prefix off. */
async function startProxy(t) {
  const proxy = { port: 0, strips: true, seen: [], url: '' };
  const pathOf = ({ url }) => {
    proxy.seen.push(url.split('?')[0]);
    return proxy.strips ? url.replace(/^\/shop\/?/, '/') : url;
  };
  const headersOf = ({ headers }) => ({ ...headers, host: `127.0.0.1:${proxy.port}` });
  const server = createServer((from, to) => {
    const options = { host: '127.0.0.1', port: proxy.port, path: pathOf(from), headers: headersOf(from) };
    const forward = request({ ...options, method: from.method }, (reply) =>
      reply.pipe(to.writeHead(reply.statusCode, reply.headers)),
    );
    from.pipe(forward.on('error', () => to.destroy()));
  }).on('upgrade', (from, socket) => {
    const app = createConnection(proxy.port, '127.0.0.1').on('error', () => socket.destroy());
    const lines = Object.entries(headersOf(from)).map(([name, value]) => `${name}: ${value}\r\n`);
    app.write(`GET ${pathOf(from)} HTTP/1.1\r\n${lines.join('')}\r\n`);
    socket.on('error', () => app.destroy());
    socket.pipe(app).pipe(socket);
  });
  proxy.url = `http://${await listen(t, server)}/shop`;
  return proxy;
}

test('under a prefix, the sample takes every asset from a CDN, within its budget, and outlives a deploy', async (t) => {
  const app = await builtApp(t);
  const copy = await tempFolder(t);
  const setHeaders = (response) => response.set({ 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'no-store' });
  const cdn = await listen(t, createServer(express().use('/files', express.static(copy, { setHeaders }))));
  const proxy = await startProxy(t);
  const server = app.sparkgap('start', { CDN_BASE: `//${cdn}/files/`, APP_URL: proxy.url });
  proxy.port = Number(new URL(await server.url()).port);
  await cp(join(app.root, 'public/dist'), copy, { recursive: true });

  const { page, problems } = await openPage(t);
  const fetched = [];
  page.on('request', (each) => fetched.push({ type: each.resourceType(), url: each.url() }));
  const link = (name) => page.getByRole('link', { name, exact: true }).first();
  const heading = (name) => page.getByRole('heading', { name, exact: true, level: 1 });
  async function open(path) {
    await page.goto(proxy.url + path);
    await page.getByRole('status').filter({ hasText: 'Online' }).waitFor();
  }
  async function submit(action, values) {
    for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
    await page.getByRole('button', { name: action, exact: true }).click();
  }

  for (const path of ['', '/articles']) {
    const before = fetched.length;
    await open(path);
    await page.waitForLoadState('networkidle');
    const scripts = fetched.slice(before).filter(({ type }) => type === 'script');
    let bytes = 0;
    for (const { url } of scripts) bytes += gzipSync(await readFile(join(copy, url.split('/').pop()))).length;
    t.log(`${path || '/'} loads ${scripts.length} scripts, ${bytes} bytes gzipped`);
    t.true(scripts.length > 1 && bytes <= 45_000);
  }

  await link('Sign up').click();
  await heading('Sign up').waitFor();
  await submit('Sign up', { Username: 'author', Email: 'author@example.com', Password: 'long enough' });
  await page.getByRole('button', { name: /author/ }).waitFor();
  await link('Articles').click();
  await link('New article').click();
  await submit('Create', { Title: 'From afar', Content: 'Words' });
  await heading('From afar').waitFor();
  t.regex(page.url(), /\/shop\/articles\/[0-9a-f]{24}$/);
  await page.evaluate(() => document.fonts.load('1em own').catch(() => undefined));

  proxy.strips = false;
  await open('/articles');
  await link('From afar').waitFor();
  await page.getByRole('button', { name: /author/ }).waitFor();
  t.like(await page.context().cookies(), [{ path: '/shop', httpOnly: true }]);
  t.deepEqual(problems, []);
  const assets = fetched.filter(({ type, url }) => type !== 'document' && type !== 'fetch' && !url.startsWith('data:'));
  t.deepEqual(
    assets.filter(({ url }) => !url.startsWith(`http://${cdn}/files/`)),
    [],
  );
  for (const kind of ['script', 'stylesheet', 'font', 'image']) t.true(assets.some(({ type }) => type === kind));
  t.deepEqual(
    [...new Set(proxy.seen)].sort(),
    ['/shop', '/shop/articles', '/shop/primus', `/shop${COOKIE_PATH}`].sort(),
  );

  // The chunk stays gone, so the one reload does not help, and must not be followed by another.
  for (const name of await readdir(copy)) if (name.startsWith('detail-')) await rm(join(copy, name));
  await page.addInitScript(() => {
    addEventListener('sparkgap:chunk-failed', (event) =>
      setTimeout(() => document.documentElement.setAttribute('data-reloading', event.defaultPrevented)),
    );
  });
  const before = fetched.length;
  await link('From afar').click();
  await page.locator('html[data-reloading="false"]').waitFor();
  const reloads = fetched.slice(before).filter(({ type }) => type === 'document');
  t.is(reloads.length, 1);
  t.regex(reloads[0].url, /\/shop\/articles\/[0-9a-f]{24}$/);
});
