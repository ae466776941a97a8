import test from 'ava';
import jwt from 'jsonwebtoken';
import { model, Schema } from 'mongoose';
import { Strategy } from 'passport-jwt';
import { SetupError } from 'sparkgap';
import { accountRoutes } from 'sparkgap/accounts';
import { events, startApp } from 'sparkgap/testing';
import { z } from 'zod';
import { User } from '../../../app/models/user.model.ts';
import { ManualClock } from '../../support/clock.ts';
import { plain } from '../../support/plain.ts';
import { refusal } from '../../support/serve.ts';

const clock = new ManualClock();
const jwtSecret = 'a secret that is long enough for a test';
const app = await startApp({
  clock,
  settings: { jwtSecret, tokenSeconds: 20, loginSeconds: 110, logLevel: 'silent' },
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
  const { user, token: good } = await app.signedIn();
  const gone = await app.signedIn();
  const goneToken = gone.token;
  await User.deleteOne({ _id: gone.user._id });
  const claims = { sub: user._id, sid: jwt.decode(good).sid, exp: Math.floor(Date.now() / 1000) + 600 };
  const tokens = [
    'nonsense',
    jwt.sign(claims, 'another secret'),
    jwt.sign(claims, '', { algorithm: 'none' }),
    jwt.sign(claims, jwtSecret, { algorithm: 'HS512' }),
    jwt.sign({ ...claims, exp: 1 }, jwtSecret),
    jwt.sign({ ...claims, sid: undefined }, jwtSecret),
    jwt.sign({ ...claims, sid: jwt.decode(goneToken).sid }, jwtSecret),
    goneToken,
  ];
  t.truthy(await app.connect().request('/auth/resume', { token: jwt.sign(claims, jwtSecret) }));
  for (const token of tokens) {
    t.is((await refusal(app.connect().request('/auth/resume', { token }))).status, 401);
    t.is((await refusal(app.connect({ token }).request('/users/me'))).status, 401);
    await t.throwsAsync(plain(t, app.url, { headers: { authorization: `Bearer ${token}` } }), { message: /401/ });
  }
});

test('a route that changes the user must say so', async (t) => {
  t.regex((await refusal(app.connect().request('/undeclared'))).message, /changesUser: true/);
});

test.serial('a login is renewed without verifying a token, by whichever jwt strategy is in use', async (t) => {
  const { accounts } = app;
  const identity = await accounts.identify((await app.signedIn()).token);
  const { secretOrKeyProvider } = accounts.jwtOptions;
  const verified = [];
  t.teardown(() => {
    accounts.jwtOptions.secretOrKeyProvider = secretOrKeyProvider;
    accounts.passport.use(accounts.jwtStrategy((id) => User.findById(id)));
  });
  accounts.jwtOptions.secretOrKeyProvider = (request, token, done) => {
    verified.push(token);
    secretOrKeyProvider(request, token, done);
  };
  accounts.passport.use(accounts.jwtStrategy((id) => User.findById(id)));
  t.is((await accounts.renew(identity)).user.id, identity.user.id);
  t.deepEqual(verified, []);
  await accounts.identify(identity.token);
  t.deepEqual(verified, [identity.token]);

  for (const refusing of [
    accounts.jwtStrategy(() => null),
    new Strategy(accounts.jwtOptions, (_claims, done) => done(null, false)),
  ]) {
    accounts.passport.use(refusing);
    t.is(await accounts.renew(identity), undefined);
  }
});

test('a model or an option that the account routes cannot work with stops the start', async (t) => {
  const Bare = model('Bare', new Schema({ username: String, email: String }));
  for (const [Model, options, message] of [
    [undefined, {}, /need the User model/],
    [Bare, {}, /Bare model lacks .*"emailVerified".*byName/],
    [User, { fields: {} }, /no option "fields"/],
    [User, { signUpFields: { created: 'date' } }, /a zod schema for each name/],
    [User, { signUpFields: z.object({ team: z.string() }) }, /a zod schema for each name/],
    [User, { signUpFields: { roles: z.array(z.string()) } }, /cannot have "roles"/],
    [User, { signUpFields: { team: z.string() } }, /"team" would be lost/],
    [User, {}, /"account-mail" must be defined before the server starts/],
  ]) {
    await t.throwsAsync(accountRoutes(Model, options)(undefined, undefined, app), { instanceOf: SetupError, message });
  }
});

test.serial('a token past its expiry stops working on a plain socket, unless it was refreshed', async (t) => {
  const { token } = await app.signedIn();
  const headers = { authorization: `Bearer ${token}` };
  const [idle, careful] = [await plain(t, app.url, { headers }), await plain(t, app.url, { headers })];
  const me = async ({ ask }) => (await ask({ seq: 1, route: '/users/me' })).status;
  clock.advance(19_000);
  t.is(await me(idle), 200);
  t.not((await careful.ask({ seq: 1, route: '/auth/refresh' })).data.token, token);
  clock.advance(2000);
  t.deepEqual([await me(idle), await me(careful)], [401, 200]);
  t.is((await idle.ask({ seq: 1, route: '/auth/resume', data: { token } })).status, 401);
});

test.serial("a link's token is renewed before it expires, until its login ends", async (t) => {
  const client = await app.signedIn();
  const users = events(client, 'user');
  const tokens = new Set();
  const end = clock.now() + 90_000;
  // Each turn reads the database, which gives the server's own look-ups their time.
  while (clock.now() < end) {
    clock.advance(500);
    await client.request('/article/list');
    tokens.add(client.token);
  }
  t.true(tokens.size >= 5);
  await users.none();
  clock.advance(30_000);
  t.is(await users.next(), null);
});
