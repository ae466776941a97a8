import test from 'ava';
import jwt from 'jsonwebtoken';
import { events, startApp } from 'sparkgap/testing';
import { User } from '../../app/models/user.model.ts';
import { ManualClock } from '../support/clock.ts';
import { plain } from '../support/plain.ts';
import { refusal } from '../support/serve.ts';

const clock = new ManualClock();
const jwtSecret = 'a secret that is long enough for a test';
const app = await startApp({
  clock,
  settings: { jwtSecret, tokenSeconds: 20, logLevel: 'silent' },
  routes: (_app, crossroads, { accounts }) =>
    crossroads.addRoute('/undeclared', async (spark) => accounts.signOut(spark)),
});
test.after.always(() => app.close());

test('signing up signs the socket in, stores an argon2id hash, and never sends it', async (t) => {
  const { ask } = await plain(t, app.url);
  const credentials = { username: 'author', email: 'author@example.com', password: 'a long password' };
  const replies = [
    await ask({ seq: 1, route: '/auth/signup', data: { ...credentials, _id: '0'.repeat(24) } }),
    await ask({ seq: 2, route: '/users/me' }),
    await ask({ seq: 3, route: '/auth/signin', data: credentials }),
  ];
  replies.push(await ask({ seq: 4, route: '/auth/resume', data: { token: replies[0].data.token } }));
  const user = { username: 'author', displayName: 'author' };
  t.like(replies, [{ data: { user } }, { data: user }, { data: { user } }, { data: { user } }]);
  t.not(replies[1].data._id, '0'.repeat(24));
  t.notRegex(JSON.stringify(replies), /argon2|password/);
  t.regex((await User.findOne({ username: 'author' }).select('+password')).password, /^\$argon2id\$/);
});

test('a wrong password and an unknown name give the same 401', async (t) => {
  const { credentials } = await app.signedIn();
  const { ask } = await plain(t, app.url);
  const signIn = (data) => ask({ seq: 1, route: '/auth/signin', data: { ...credentials, ...data } });
  const wrong = await signIn({ password: 'not the password' });
  t.is(wrong.status, 401);
  t.deepEqual(await signIn({ username: 'nobody' }), wrong);
  t.deepEqual(await signIn({ password: '' }), wrong);
  t.is((await signIn({ username: { $gt: '' } })).status, 400);
  t.is((await ask({ seq: 2, route: '/users/me' })).status, 401);
});

test('bad or taken details are named by field', async (t) => {
  const { credentials } = await app.signedIn();
  const signUp = (data) => refusal(app.connect().request('/auth/signup', { ...credentials, ...data }));
  t.like(await signUp({ email: 'other@example.com' }), {
    status: 409,
    fields: { username: 'That username is already taken' },
  });
  t.like(await signUp({ username: 'other' }), { status: 409, fields: { email: 'That email is already taken' } });
  t.deepEqual(Object.keys((await signUp({ email: 'no', password: 'short' })).fields), ['email', 'password']);
});

test('signing in or out takes effect for every message sent after it, with no waiting for replies', async (t) => {
  const { credentials } = await app.signedIn();
  const client = app.connect();
  const me = () =>
    client
      .request('/users/me')
      .get('username')
      .catch((error) => error.status);
  const answers = [me()];
  client.request('/auth/signin', credentials);
  answers.push(me());
  client.request('/auth/signout');
  answers.push(me());
  t.deepEqual(await Promise.all(answers), [401, credentials.username, 401]);
});

test('a token signs in by /auth/resume, by the Authorization header, or as an option', async (t) => {
  const { token, user } = await app.signedIn();
  t.deepEqual(await app.connect().request('/auth/resume', { token }), { user, token });
  t.deepEqual(await app.connect({ token }).request('/users/me'), user);
  const headers = { authorization: `Bearer ${token}` };
  t.deepEqual(await app.connect({ headers }).request('/users/me'), user);
  t.deepEqual((await (await plain(t, app.url, { headers })).ask({ seq: 1, route: '/users/me' })).data, user);
});

test('a forged, unsigned, expired or orphaned token is refused everywhere', async (t) => {
  const { user } = await app.signedIn();
  const gone = await app.signedIn();
  await User.deleteOne({ _id: gone.user._id });
  const claims = { sub: user._id, exp: Math.floor(Date.now() / 1000) + 600 };
  const tokens = [
    'nonsense',
    jwt.sign(claims, 'another secret'),
    jwt.sign(claims, '', { algorithm: 'none' }),
    jwt.sign(claims, jwtSecret, { algorithm: 'HS512' }),
    jwt.sign({ ...claims, exp: 1 }, jwtSecret),
    gone.token,
  ];
  for (const token of tokens) {
    t.is((await refusal(app.connect().request('/auth/resume', { token }))).status, 401);
    t.is((await refusal(app.connect({ token }).request('/users/me'))).status, 401);
    await t.throwsAsync(plain(t, app.url, { headers: { authorization: `Bearer ${token}` } }), { message: /401/ });
  }
});

test('a route that changes the user must say so', async (t) => {
  t.regex((await refusal(app.connect().request('/undeclared'))).message, /changesUser: true/);
});

test.serial('a token past its expiry stops working on an open socket', async (t) => {
  const client = await app.signedIn();
  const { token } = client;
  const users = events(client, 'user');
  clock.advance(19_000);
  t.truthy(await client.request('/users/me'));
  clock.advance(2000);
  t.is(await users.next(), null);
  t.is((await refusal(client.request('/users/me'))).status, 401);
  t.is((await refusal(client.request('/auth/resume', { token }))).status, 401);
});
