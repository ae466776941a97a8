import anyTest from 'ava';
import mongoose from 'mongoose';
import { hashPassword } from 'sparkgap';
import { events, startApp, watching } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { records } from '../../../framework/features/jobs/record.ts';
import { gate, refusal } from '../../support/serve.ts';
import { startMailbox } from './mailbox.ts';

const test = anyTest.serial;
const mailbox = await startMailbox();
const app = await startApp({
  environment: { SMTP_URL: mailbox.url, APP_URL: 'https://app.example/shop', TRUST_PROXY: 'loopback' },
  settings: { logLevel: 'silent' },
});
anyTest.after.always(() => app.close().then(mailbox.close));

const password = 'a newer password';
const guest = app.connect();
const from = (address) => app.connect({ headers: { 'x-forwarded-for': address } });
const signedOut = (client) => events(client, 'user').until((user) => user === null);
const isDead = async (t, route, token) =>
  t.is((await refusal(guest.request(route, { token, password }))).code, 'invalid_link');

async function member(fields) {
  const client = await app.signedIn(fields);
  const { email, password: currentPassword } = client.credentials;
  const inbox = mailbox.of(email);
  const resetToken = () => guest.request('/auth/forgot', { email }).then(async () => (await inbox.next()).token);
  async function elsewhere() {
    const other = app.connect();
    await other.request('/auth/signin', client.credentials);
    return other;
  }
  return { client, email, currentPassword, inbox, welcome: await inbox.next(), resetToken, elsewhere };
}

test("signing up mails a link from APP_URL that confirms once, with the user's text as text", async (t) => {
  const { client, welcome } = await member({ username: '<b>zoë</b> & "co"' });
  const { token } = welcome;
  t.is(welcome.link, `https://app.example/shop/verify-email#token=${token}`);
  t.true(welcome.text.includes('Hello <b>zoë</b> & "co",'));
  t.true(welcome.html.includes('Hello &lt;b&gt;zoë&lt;/b&gt; &amp; &quot;co&quot;,'));
  t.regex(welcome.head, /^From: Sparkgap <no-reply@app.example>/m);
  const stored = await mongoose.connection.db.collection('sparkgap_mailed_tokens').find().toArray();
  t.is(stored.length, 1);
  t.false(JSON.stringify(stored).includes(token));

  await isDead(t, '/auth/reset', token);
  const users = events(client, 'user');
  await guest.request('/auth/verify', { token });
  t.true((await users.next()).emailVerified);
  await isDead(t, '/auth/verify', token);
  await isDead(t, '/auth/verify', await app.mailedTokens.issue('verify-email', await User.findOne(), 0));
});

test('of racing resets one wins, which proves the address and ends every login and link', async (t) => {
  const { client, email, resetToken } = await member();
  await User.updateOne({ email }, { providers: [{ name: 'github', key: 'github:1', tokens: 'sealed' }] });
  const [token, spare] = [await resetToken(), await resetToken()];
  t.truthy((await refusal(guest.request('/auth/reset', { token, password: 'short' }))).fields.password);
  const out = signedOut(client);
  const race = await Promise.allSettled(
    [1, 2, 3, 4].map(() => app.connect().request('/auth/reset', { token, password })),
  );
  t.is(race.filter(({ status }) => status === 'fulfilled').length, 1);
  await out;
  await isDead(t, '/auth/reset', spare);
  t.is((await refusal(client.request('/auth/signin', client.credentials))).status, 401);
  t.true((await client.request('/auth/signin', { username: email, password })).user.emailVerified);
  t.is(await User.countDocuments({ email, 'providers.name': 'github' }), 0);
});

test('"forgot" answers alike for any address, 429s too, and waits for no mail', async (t) => {
  const { email, inbox } = await member();
  const held = gate();
  mailbox.held = held;
  async function replies(client, email) {
    const seen = [];
    const ask = () => client.request('/auth/forgot', { email }).catch(({ status, message }) => [status, message]);
    while (seen.length < 6) seen.push(await ask());
    return seen;
  }
  const known = await replies(from('192.0.2.1'), ` ${email.toUpperCase()}`);
  t.deepEqual(await replies(from('192.0.2.2'), 'unknown@example.com'), known);
  t.deepEqual(known.slice(4), [known[0], [429, 'Too many attempts. Try again in 60 minutes.']]);
  held.open();
  await app.mail.idle();
  await app.jobs.idle();
  await inbox.take(5);
  await Promise.all([inbox.none(), mailbox.of('unknown@example.com').none()]);

  const busy = from('192.0.2.3');
  for (let n = 0; n < 30; n++) await busy.request('/auth/forgot', { email: `${n}@example.com` });
  t.is((await refusal(busy.request('/auth/forgot', { email: 'last@example.com' }))).status, 429);
});

test('a new password ends the other logins and the links, and the caller is never anonymous', async (t) => {
  const { client, currentPassword, inbox, welcome, resetToken, elsewhere } = await member();
  await guest.request('/auth/verify', { token: welcome.token });
  const [token, earlier, other] = [await resetToken(), client.token, await elsewhere()];
  const wrong = await refusal(client.request('/account/password', { currentPassword: 'wrong', password }));
  t.like(wrong, { status: 400, fields: { currentPassword: 'That is not your password' } });

  const [out, logins, seen] = [signedOut(other), watching(client, '/account/logins'), []];
  client.on('user', (user) => seen.push(user));
  // A slow sign-in leaves the old login's check all the time it needs.
  const { signIn } = app.accounts;
  app.accounts.signIn = async (...given) => {
    for (let n = 0; n < 20; n++) await User.countDocuments();
    return signIn.apply(app.accounts, given);
  };
  await client.request('/account/password', { currentPassword, password });
  app.accounts.signIn = signIn;
  await out;
  await logins.until((list) => list.length === 1 && list[0].current);
  t.false(seen.includes(null));
  t.is((await client.request('/users/me')).credentialsVersion, 1);
  t.is((await refusal(guest.request('/auth/resume', { token: earlier }))).status, 401);
  await isDead(t, '/auth/reset', token);
  t.regex((await inbox.next()).head, /Subject: Your password has been changed/);
});

test('a new address needs the password and its own proof, and ends the links to the old one', async (t) => {
  const { client, email, currentPassword, inbox, welcome, resetToken } = await member();
  await guest.request('/auth/verify', { token: welcome.token });
  const token = await resetToken();
  const change = (email, typed = currentPassword) =>
    client.request('/account/email', { email, currentPassword: typed });
  t.is((await refusal(change('moved@example.com', 'wrong'))).status, 400);
  t.truthy((await refusal(change((await member()).email))).fields.email);
  t.like(await change('Moved@example.com'), { email: 'moved@example.com', emailVerified: false });
  t.regex((await inbox.next()).head, /Subject: Your email address has been changed/);
  const moved = await mailbox.of('moved@example.com').next();
  await change(email);
  await isDead(t, '/auth/reset', token);
  await isDead(t, '/auth/verify', moved.token);

  // A change that goes around the routes ends a link too.
  const { token: last } = await inbox.next();
  await User.updateOne({ email }, { email: 'direct@example.com' });
  await isDead(t, '/auth/verify', last);
  await client.request('/auth/verify/resend');
  await client.request('/auth/verify/resend');
  t.is((await refusal(client.request('/auth/verify/resend'))).status, 429);
});

test('the profile and the logins are live, a login can be ended, and deleting the account ends all', async (t) => {
  const { client, email, currentPassword, elsewhere } = await member();
  const logins = watching(client, '/account/logins');
  const other = await elsewhere();
  const [newest, own] = await logins.until((list) => list.length === 2);
  t.deepEqual([newest.current, own.current], [false, true]);
  const users = events(other, 'user');
  await client.request('/account/update', { displayName: ' Author ', roles: ['admin'] });
  t.like(await users.next(), { displayName: 'Author' });
  t.deepEqual(other.user.roles, []);

  t.is((await refusal((await app.signedIn()).request('/account/logins/end', { id: newest._id }))).status, 404);
  await client.request('/account/logins/end', { id: newest._id });
  t.is(await users.next(), null);
  await logins.until((list) => list.length === 1);

  const out = signedOut(await elsewhere());
  t.is((await refusal(client.request('/account/delete', { currentPassword: '' }))).status, 400);
  await client.request('/account/delete', { currentPassword });
  await out;
  t.deepEqual([client.user, await User.countDocuments({ email })], [null, 0]);
});

test('a user with no password sets one through a link, while signed in', async (t) => {
  const { client, email, resetToken } = await member();
  const providers = [{ name: 'github', key: 'github:2', tokens: 'sealed' }];
  await User.updateOne({ email }, { $unset: { password: 1 }, $set: { emailVerified: true, providers } });
  t.false(await client.request('/account/has-password'));
  t.is((await refusal(client.request('/account/delete', { currentPassword: '' }))).code, 'no_password');
  await client.request('/auth/reset', { token: await resetToken(), password });
  t.is(client.user, null);
  await client.request('/auth/signin', { username: email, password });
  t.is(await User.countDocuments({ email, 'providers.name': 'github' }), 1);
});

test("mail is in the user's stored language, and only without one in that of whoever asks", async (t) => {
  const { client, email, currentPassword, inbox, welcome } = await member({ locale: 'de-AT' });
  t.regex(welcome.html, /<html lang="de">.*<h1[^>]*>Bestätige deine E-Mail-Adresse<.*Hallo user-/s);
  const visitor = from('203.0.113.40');
  const resetIn = (locale) => visitor.request('/auth/forgot', { email, locale }).then(() => inbox.next());
  t.regex((await resetIn('en')).text, /ein neues Passwort/);
  await guest.request('/auth/verify', { token: welcome.token });
  await client.request('/account/password', { currentPassword, password });
  t.regex((await inbox.next()).text, /Dein Passwort wurde geändert/);

  await client.request('/account/locale', { locale: 'fr' });
  t.regex((await resetIn('de')).text, /a new password/);
  t.truthy((await refusal(client.request('/account/locale', { locale: '../de' }))).fields.locale);
  await User.updateOne({ email }, { $unset: { locale: 1 } });
  t.regex((await resetIn('de')).text, /ein neues Passwort/);
  t.regex((await resetIn({ $ne: 1 })).text, /a new password/);

  await client.request('/account/email', { email: 'neu@example.com', currentPassword: password, locale: 'de' });
  t.regex((await inbox.next()).text, /eine neue E-Mail-Adresse/);
  t.regex((await mailbox.of('neu@example.com').next()).text, /Bitte bestätige/);
});

test('jobs that an earlier version left waiting are sent', async (t) => {
  const { client, email, inbox } = await member();
  const payloads = [
    { kind: 'verify-email', to: email },
    { kind: 'reset-password', to: email },
    { kind: 'password-changed', to: email },
    { kind: 'email-changed', to: email, userId: client.user._id },
  ];
  const jobs = payloads.map((data) => ({ name: 'account-mail', data: JSON.stringify(data), nextRunAt: new Date() }));
  await records().insertMany(jobs);
  app.jobs.wake();
  const paths = (await inbox.take(4)).map(({ link }) => new URL(link).pathname.replace('/shop', ''));
  t.deepEqual(paths.sort(), ['/account', '/forgot-password', '/reset-password', '/verify-email']);
});

const INVISIBLE = [
  '\u200b',
  '\u00ad',
  '\u200d',
  '\u202a',
  '\u2060',
  '\ufeff',
  '\ufe0f',
  '\u3164',
  '\u2800',
  '\u{e0041}',
];

test('an invisible character makes no difference to an address, on any route', async (t) => {
  const visitor = from('203.0.113.50');
  const credentials = { username: 'pasted', email: 'pas\u200bted@exam\u00adple.com\u200e', password };
  const { user } = await visitor.request('/auth/signup', credentials);
  t.is(user.email, 'pasted@example.com');
  const inbox = mailbox.of(user.email);
  await inbox.next();
  for (const [index, mark] of INVISIBLE.entries()) {
    const email = user.email.slice(0, index) + mark + user.email.slice(index);
    t.like(await visitor.request('/auth/signin', { username: email, password }), { user: { _id: user._id } });
    const twin = visitor.request('/auth/signup', { username: 'twin', email, password });
    t.deepEqual((await refusal(twin)).fields, { email: 'That email is already taken' });
  }
  await visitor.request('/auth/forgot', { email: credentials.email });
  t.regex((await inbox.next()).link, /reset-password/);
  const change = { currentPassword: password, email: 'mo\u200bved@example.com' };
  t.is((await visitor.request('/account/email', change)).email, 'moved@example.com');
  t.is((await refusal(visitor.request('/account/email', { ...change, email: '\u200b@example.com' }))).status, 400);
});

test('an address that was stored with an invisible character keeps working, also beside its twin', async (t) => {
  const [email, visible] = ['ol\u200ed@example.com', 'old@example.com'];
  const visitor = from('203.0.113.51');
  const { user } = await visitor.request('/auth/signup', { username: 'old', email: 'was@example.com', password });
  await mailbox.of(user.email).next();
  await User.collection.updateOne({ username: 'old' }, { $set: { email } });
  const signIn = async (username, given = password) =>
    (await visitor.request('/auth/signin', { username, password: given })).user.username;
  for (const typed of [email, visible, 'o\u00adld@example.com']) {
    t.is(await signIn(typed), 'old');
    t.is((await refusal(visitor.request('/auth/signup', { username: 'twin', email: typed, password }))).status, 409);
  }
  await visitor.request('/auth/forgot', { email: visible });
  t.regex((await mailbox.of(visible).next()).text, /Hello old,/);

  await User.create({ username: 'twin', displayName: 'twin', email: visible, password: await hashPassword(password) });
  t.deepEqual([await signIn(visible), await signIn(email)], ['twin', 'old']);
  const inbox = mailbox.of(email);
  await visitor.request('/auth/verify/resend');
  await visitor.request('/auth/verify', { token: (await inbox.next()).token });
  await visitor.request('/auth/forgot', { email });
  await visitor.request('/auth/reset', { token: (await inbox.next()).token, password: 'after the reset' });
  await signIn(email, 'after the reset');
  await visitor.request('/account/password', { currentPassword: 'after the reset', password: 'after the change' });
  t.deepEqual([await signIn(visible), await signIn(email, 'after the change')], ['twin', 'old']);
  t.like(await User.findOneAndDelete({ username: 'twin' }), { emailVerified: false });
  // Now that the stored address is confirmed, no other gets its link.
  await visitor.request('/auth/forgot', { email: visible });
  await inbox.until(({ token }) => token);
  await mailbox.of(visible).none();
});

test('every value of an account route is refused by its type and its size', async (t) => {
  const { client } = await member();
  const routes = {
    '/auth/signup': ['username', 'email', 'password', 'displayName'],
    '/auth/signin': ['username', 'password'],
    '/auth/resume': ['token'],
    '/auth/forgot': ['email'],
    '/auth/reset': ['token', 'password'],
    '/auth/verify': ['token'],
    '/account/update': ['displayName'],
    '/account/password': ['currentPassword', 'password'],
    '/account/email': ['currentPassword', 'email'],
    '/account/delete': ['currentPassword'],
    '/account/logins/end': ['id'],
    '/providers/link': ['provider', 'next'],
    '/providers/unlink': ['provider'],
  };
  for (const [route, names] of Object.entries(routes)) {
    for (const value of [{ length: 10 }, `a@b.cd${' '.repeat(5000)}`]) {
      const { fields } = await refusal(client.request(route, Object.fromEntries(names.map((name) => [name, value]))));
      t.deepEqual(Object.keys(fields), names, route);
    }
  }
});

test('a refused mail fails no sign-up, text adds no header, and closing waits for mail in hand', async (t) => {
  t.truthy((await app.signedIn({ email: 'refused@example.com' })).user);
  const letter = { to: 'reader@example.com', subject: 'Hi\r\nBcc: other@example.com', template: 'verify-email' };
  await t.throwsAsync(app.mail.send({ ...letter, to: 'refused@example.com' }), { message: /No such box/ });
  await t.throwsAsync(app.mail.send({ ...letter, to: 'a@example.com, b@example.com' }), { message: /one address/ });
  await app.mail.send(letter);
  t.regex((await mailbox.of(letter.to).next()).head, /^Subject: Hi Bcc: other@example.com/m);
  await mailbox.of('other@example.com').none();

  app.mail.later(() => app.mail.send({ ...letter, subject: 'Last' }));
  await app.close();
  t.regex((await mailbox.of(letter.to).next(0)).head, /^Subject: Last/m);
});
