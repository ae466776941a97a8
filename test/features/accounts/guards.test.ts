import test from 'ava';
import jwt from 'jsonwebtoken';
import mongoose from 'mongoose';
import { networkOf, rateLimit } from 'sparkgap';
import { events, startApp } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { plain } from '../../support/plain.ts';
import { CHECKOUT, launch } from '../../support/processes.ts';
import { refusal, serve } from '../../support/serve.ts';

const FRIEND = 'https://friend.example';
const app = await startApp({ settings: { origins: [FRIEND], rateLimits: { 'signin by address': { times: 1000 } } } });
test.after.always(() => app.close());

const post = (headers) =>
  fetch(`${app.url}/_sparkgap/login`, { method: 'POST', headers: { origin: app.url, ...headers } });
const cookieFor = async (token, headers) =>
  (await post({ authorization: `Bearer ${token}`, ...headers })).headers.get('set-cookie');

test.serial('a message on a signed-in socket costs no database read and no signature check', async (t) => {
  const client = await app.signedIn();
  await new Promise((resolve) => client.watch('/users/me', {}, resolve));
  await app.connect().request('/article/list');
  await app.mail.idle();
  await app.jobs.idle();
  let calls = 0;
  for (const [owner, name] of [
    [jwt, 'verify'],
    [mongoose.mongo.Collection.prototype, 'findOne'],
  ]) {
    const original = owner[name];
    owner[name] = function (...values) {
      calls++;
      return original.apply(this, values);
    };
    t.teardown(() => Object.assign(owner, { [name]: original }));
  }
  for (let count = 0; count < 20; count++) await client.request('/users/me');
  t.is(calls, 0);
  await app.connect().request('/auth/resume', { token: client.token });
  t.true(calls >= 2);
});

test('names and emails match as people type them, and either signs in', async (t) => {
  const { password } = (await app.signedIn({ username: 'Zoë Straße', email: 'Zoë@Example.com' })).credentials;
  for (const username of [' zoe\u0308 strasse ', 'ZOË STRASSE', '\u00a0Ｚoë Straße', ' ZOE\u0308@example.COM']) {
    t.is((await app.connect().request('/auth/signin', { username, password })).user.displayName, 'Zoë Straße');
  }
  for (const taken of [{ username: 'zoe\u0308 stra\u200bsse' }, { email: ' zoe\u0308@example.com' }]) {
    t.is((await refusal(app.signedIn(taken))).status, 409);
  }
  for (const bad of [
    { username: 'a＠example.com' },
    { username: '\u200b' },
    { email: 'a@example.com,b' },
    { email: 'a\n@example.com' },
  ]) {
    t.is((await refusal(app.signedIn(bad))).status, 400, JSON.stringify(bad));
  }
});

test('of simultaneous sign-ups with one name, one wins', async (t) => {
  const tries = await Promise.allSettled(
    ['same', 'Same', ' SAME', 'same '].map((username) => app.signedIn({ username })),
  );
  t.deepEqual(tries.map(({ reason }) => reason?.status ?? 200).sort(), [200, 409, 409, 409]);
});

test('a client cannot give itself a role, and a command can, with no Redis', async (t) => {
  const client = await app.signedIn({ roles: ['admin'], emailVerified: true });
  t.like(client.user, { roles: [], emailVerified: false });
  t.is(client.user.roles.length, 0);
  const users = events(client, 'user');
  const env = { DATA_DIR: app.settings.dataDir, MONGO_URL: app.settings.mongoUrl ?? '' };
  const grant = (name) => launch(t, ['bin/sparkgap.js', 'role', 'grant', name, 'admin'], CHECKOUT, env);
  const [known, unknown] = [grant(client.user.username), grant('nobody')];
  t.deepEqual([await known.closed, await unknown.closed], [0, 1]);
  t.is(unknown.output.stderr, 'No user has the name or email address "nobody".\n');
  t.deepEqual((await users.next()).roles, ['admin']);
});

test("raising a user's credentialsVersion ends their logins", async (t) => {
  const client = await app.signedIn();
  const users = events(client, 'user');
  await User.updateOne({ _id: client.user._id }, { $inc: { credentialsVersion: 1 } });
  t.is(await users.next(), null);
});

test("the cookie signs in the app's own pages and sockets, and nothing else", async (t) => {
  const client = await app.signedIn();
  t.is((await post({ authorization: `Bearer ${client.token}`, origin: FRIEND })).status, 403);
  const header = await cookieFor(client.token);
  t.regex(header, /; Path=\/; Expires=.*; HttpOnly; SameSite=Lax$/);
  const cookie = header.split(';')[0];
  t.is(await cookieFor(client.token, { cookie }), null, 'a login has one cookie');
  const stored = await mongoose.connection.collection('sparkgap_logins').findOne({ user: client.user._id });
  t.false(JSON.stringify(stored).includes(cookie.split('.')[1]));

  const me = async (options) => (await (await plain(t, app.url, options)).ask({ seq: 1, route: '/users/me' })).status;
  t.is(await me({ origin: app.url, headers: { cookie } }), 200);
  t.is(await me({ origin: app.url, headers: { cookie: `${cookie}x` } }), 401);
  t.is(await me({ origin: FRIEND, headers: { cookie } }), 401);
  t.is(await me({ headers: { cookie } }), 401);
  t.is((await fetch(`${app.url}/api/users/me`, { headers: { cookie, origin: app.url } })).status, 401);
  const page = async () => (await fetch(app.url, { headers: { cookie } })).text();
  t.true((await page()).includes(client.user.displayName));

  const users = events(client, 'user');
  const next = await app.signedIn();
  t.truthy(await cookieFor(next.token, { cookie }));
  t.is(await users.next(), null, 'the login whose cookie was replaced has ended');
  t.false((await page()).includes(client.credentials.username));
  t.regex((await post({ cookie })).headers.get('set-cookie'), /^sparkgap-login=;/);
});

test('any route can be limited, and X-Forwarded-For counts only from a trusted proxy', async (t) => {
  const routes = (crossroads) =>
    crossroads.addRoute('/ask', [rateLimit({ name: 'ask', times: 1, seconds: 60 }), (spark) => spark.address]);
  const [open, proxied] = [
    await serve(t, routes),
    await serve(t, routes, { environment: { TRUST_PROXY: 'loopback' } }),
  ];
  const ask = ({ url }, from) => fetch(`${url}/api/ask`, { method: 'POST', headers: { 'x-forwarded-for': from } });
  t.is(await (await ask(open, '192.0.2.1')).json(), '127.0.0.1');
  const limited = await ask(open, '192.0.2.2');
  t.deepEqual([limited.status, Number(limited.headers.get('retry-after')) > 30], [429, true]);
  t.is(await (await ask(proxied, '198.51.100.9, 192.0.2.1')).json(), '192.0.2.1');
  t.is(await proxied.connect({ headers: { 'x-forwarded-for': '192.0.2.2' } }).request('/ask'), '192.0.2.2');
  t.is((await ask(proxied, '192.0.2.2')).status, 429);
  t.deepEqual(['2001:db8::1', '2001:0DB8:0:0:5::', '::ffff:192.0.2.1'].map(networkOf), [
    '2001:db8:0:0',
    '2001:db8:0:0',
    '192.0.2.1',
  ]);
  await t.throwsAsync(serve(t, routes, { environment: { TRUST_PROXY: '1' } }), {
    message: /^TRUST_PROXY must list addresses/,
  });
});
