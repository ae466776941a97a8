import { once } from 'node:events';
import { cp, readdir, readFile, rm } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import express from 'express';
import { COOKIE_PATH } from '../../framework/protocol/messages.ts';
import { openPage } from '../support/chromium.ts';
import { copyApp, tempFolder } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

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
    const app = connect(proxy.port, '127.0.0.1').on('error', () => socket.destroy());
    const lines = Object.entries(headersOf(from)).map(([name, value]) => `${name}: ${value}\r\n`);
    app.write(`GET ${pathOf(from)} HTTP/1.1\r\n${lines.join('')}\r\n`);
    socket.on('error', () => app.destroy());
    socket.pipe(app).pipe(socket);
  });
  proxy.url = `http://${await listen(t, server)}/shop`;
  return proxy;
}

test('under a prefix, the sample takes every asset from a CDN, within its budget, and outlives a deploy', async (t) => {
  const app = await copyApp(t);
  await app.save('public/fonts/own.woff2', 'never parsed');
  await app.save('public/styles/own.css', '@font-face { font-family: own; src: url(/fonts/own.woff2) }');
  const copy = await tempFolder(t);
  const setHeaders = (response) => response.set({ 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'no-store' });
  const cdn = await listen(t, createServer(express().use('/files', express.static(copy, { setHeaders }))));
  const proxy = await startProxy(t);
  // There is no build yet, so this makes one.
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
