import ava from 'ava';
import { providerTokens } from 'sparkgap/accounts';
import { startApp } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { reencryptTokens } from '../../../framework/features/account-routes/provider-tokens.ts';
import { Keys } from '../../../framework/features/accounts/keys.ts';
import { Seal } from '../../../framework/features/oauth/seal.ts';
import { COOKIE_PATH } from '../../../framework/protocol/messages.ts';
import { ManualClock } from '../../support/clock.ts';
import { mockGitHub } from '../../support/github.ts';

const test = ava.serial;
const PUBLIC = 'https://app.test';
const [NEW, OLD] = ['new', 'old'].map((word) => word.repeat(12));
const github = await mockGitHub();
const clock = new ManualClock();
const app = await startApp({
  clock,
  environment: { GITHUB_CLIENT_ID: 'id', GITHUB_CLIENT_SECRET: 'client-secret', GITHUB_URL: github.url },
  settings: {
    appUrl: `${PUBLIC}/shop`,
    jwtSecret: NEW,
    jwtPreviousSecrets: [OLD],
    logLevel: 'silent',
    rateLimits: { 'oauth by address': { times: 1000 } },
  },
});
ava.after.always(() => app.close().then(github.close));
const warnings = [];
app.log.warn = (details) => warnings.push(details.reason);

let lastId = 0;
function account({ email = `person-${lastId}@example.com`, verified = true, ...rest } = {}) {
  return { id: ++lastId, login: `person-${lastId}`, emails: [{ email, primary: true, verified }], ...rest };
}

/** A cookie jar, which reaches the app as a proxy at its public URL would. */
function browser() {
  const jar = new Map();
  const cookie = () => [...jar.values()].join('; ');
  async function visit(url, { headers, method } = {}) {
    const options = { method, redirect: 'manual', headers: { ...headers, cookie: cookie() } };
    const response = await fetch(app.url + url.replace(PUBLIC, ''), options);
    const cookies = response.headers.getSetCookie();
    for (const line of cookies) jar.set(line.split('=')[0], line.split(';')[0]);
    const location = response.headers.get('location');
    if (location?.startsWith(PUBLIC)) return visit(location);
    return { status: response.status, location, cookies, text: await response.text() };
  }
  const consent = async (who, path = '/oauth/github') => github.consent((await visit(path)).location, who);
  return {
    visit,
    consent,
    arrive: async (who, path) => visit(await consent(who, path)),
    identity: () => app.accounts.identifyCookie({ headers: { cookie: cookie() } }),
    adopt: ({ token }) =>
      visit(COOKIE_PATH, { method: 'POST', headers: { authorization: `Bearer ${token}`, origin: PUBLIC } }),
  };
}

async function signIn(who) {
  const tab = browser();
  return { ...(await tab.arrive(who)), ...(await tab.identity()) };
}

async function member() {
  const client = await app.signedIn();
  const tab = browser();
  await tab.adopt(client);
  const linkPath = async () => (await client.request('/providers/link', { provider: 'github', next: '/profile' })).path;
  return { client, tab, linkPath, link: async (who) => tab.arrive(who, await linkPath()) };
}

test('the flow begins with state and PKCE in a sealed cookie, and a callback under APP_URL', async (t) => {
  const { location, cookies } = await browser().visit('/oauth/github?code=stray');
  const query = Object.fromEntries(new URL(location).searchParams);
  const redirect_uri = `${PUBLIC}/shop/oauth/github/callback`;
  t.like(query, { redirect_uri, code_challenge_method: 'S256', scope: 'user:email' });
  t.regex(cookies[0], /Max-Age=600; Path=\/shop\/oauth\/github;.*HttpOnly; Secure; SameSite=Lax/);
  t.false(cookies[0].includes(query.state));
  t.is((await browser().visit('/oauth/constructor')).status, 404);
});

test('a first visit makes a user with the private address, and a later one finds them under a new name', async (t) => {
  const who = account({ email: 'Private@Example.com' });
  who.emails.unshift({ email: 'second@example.com', primary: false, verified: true });
  const { user, location } = await signIn(who);
  t.is(location, '/shop/');
  t.like(user, { username: who.login, email: 'private@example.com', emailVerified: true });
  t.is((await signIn({ ...who, login: 'renamed', emails: [] })).user.id, user.id);
});

test('a new user keeps the language of the page that began the sign-in', async (t) => {
  for (const [given, stored] of [
    ['de', 'de'],
    ['../de', undefined],
  ]) {
    const tab = browser();
    await tab.arrive(account(), `/oauth/github?locale=${given}`);
    t.is((await tab.identity()).user.locale, stored);
  }
});

test('tokens are stored encrypted, reach no client, and outlive the secret that they were sealed under', async (t) => {
  const who = account();
  const { user, token } = await signIn(who);
  const stored = () => User.collection.findOne({ _id: user._id });
  t.false(JSON.stringify(await stored()).includes(who.token));
  const client = app.connect({ token });
  t.notRegex(
    JSON.stringify([await client.request('/users/me'), await client.request('/providers/mine')]),
    /tokens|gho_/,
  );
  t.is((await providerTokens(app, User, user.id, 'github')).accessToken, who.token);

  const [{ key }] = (await stored()).providers;
  const under = (secret) => new Seal(new Keys([secret]), 'provider tokens');
  await User.updateOne({ _id: user._id }, { 'providers.0.tokens': under(OLD).close({ accessToken: 'early' }, key) });
  t.is((await providerTokens(app, User, user.id, 'github')).accessToken, 'early');
  await reencryptTokens(app, User);
  const [{ tokens }] = (await stored()).providers;
  t.deepEqual(under(NEW).open(tokens, key), { accessToken: 'early' });
  t.is(under(NEW).open(tokens, 'another identity'), undefined);
});

test('a callback counts only in the browser that began it, with its state, once, and in time', async (t) => {
  const tab = browser();
  const url = await tab.consent(account());
  t.is((await browser().visit(url)).status, 400);
  t.is((await tab.visit(`${url}x`)).status, 400);
  t.is((await tab.visit(url)).status, 302);
  t.is((await tab.visit(url)).status, 400);
  const late = await tab.consent(account());
  clock.time += 601_000;
  t.is((await tab.visit(late)).status, 400);
  clock.time -= 601_000;
});

test('a denied consent, a provider error and an error that comes with a 200 each give a clear page', async (t) => {
  for (const [replacement, status, words, logged] of [
    ['error=access_denied', 403, /Access was not granted at GitHub/, []],
    ['error=application_suspended', 502, /GitHub could not/, ['The provider sent no code: application_suspended']],
    ['code=stale', 502, /GitHub could not/, ['The provider gave no token: bad_verification_code']],
  ]) {
    const tab = browser();
    const page = await tab.visit((await tab.consent(account())).replace(/code=[^&]+/, replacement));
    t.deepEqual([page.status, await tab.identity(), warnings.splice(0)], [status, undefined, logged]);
    t.regex(page.text, words);
  }
});

test("GitHub's rate limits are waited out or reported, and never taken for a withheld address", async (t) => {
  const after = (...refusals) => signIn(account({ refusals }));
  t.is((await after([403, { 'retry-after': '0' }])).status, 302);
  const reset = String(Math.ceil(Date.now() / 1000) + 3600);
  t.is((await after([403, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset }])).status, 502);
  t.is((await after([403, {}, 'You have exceeded a secondary rate limit'])).status, 502);
  t.regex((await after([404, {}])).text, /GitHub gave no email address/);
});

test('accounts merge only on an address that both sides have verified', async (t) => {
  for (const [ours, theirs] of [
    [false, false],
    [false, true],
    [true, false],
    [true, true],
  ]) {
    const { user: local, credentials } = await app.signedIn();
    await User.updateOne({ _id: local._id }, { emailVerified: ours });
    const { status, user } = await signIn(account({ email: credentials.email.toUpperCase(), verified: theirs }));
    t.deepEqual([status, user?.id], ours && theirs ? [302, local._id] : [409, undefined]);
  }
});

test('a taken or unusable username gets a free one', async (t) => {
  await app.signedIn({ username: 'author' });
  t.regex((await signIn(account({ login: 'Author' }))).user.username, /^author-\d+$/);
  t.is((await signIn(account({ login: '\u200b', email: 'reader@example.com' }))).user.username, 'reader');
});

test('one identity belongs to one user, when it arrives or is linked several times at once', async (t) => {
  const who = account({ verified: false });
  const arrivals = await Promise.all([signIn(who), signIn(who), signIn(who)]);
  t.is(new Set(arrivals.map(({ user }) => user.id)).size, 1);
  const wanted = account();
  const pages = await Promise.all([await member(), await member()].map(({ link }) => link(wanted)));
  t.deepEqual(pages.map(({ status }) => status).sort(), [302, 409]);
});

test('a link begins and ends only with the login that asked for it', async (t) => {
  const [author, reader] = [await member(), await member()];
  t.is((await reader.tab.visit(await author.linkPath())).status, 403);
  t.is((await browser().visit(await author.linkPath())).status, 403);
  t.is((await author.tab.visit('/oauth/github?link=1')).status, 403);
  const url = await author.tab.consent(account(), await author.linkPath());
  await author.tab.adopt(await app.signedIn());
  t.is((await author.tab.visit(url)).status, 403);
});

test('a linked provider signs in until it is unlinked, and the last way in stays', async (t) => {
  const { client, link } = await member();
  const who = account();
  t.is((await link(who)).location, '/shop/profile');
  t.is((await link(account())).status, 409);
  t.is((await signIn(who)).user.id, client.user._id);
  await client.request('/providers/unlink', { provider: 'github' });
  t.like(await client.request('/providers/mine'), [{ name: 'github', linked: false }]);
  const { user, token } = await signIn(who);
  t.not(user.id, client.user._id);
  const unlink = app.connect({ token }).request('/providers/unlink', { provider: 'github' });
  await t.throwsAsync(Promise.resolve(unlink), { code: 'conflict' });
});

test('the redirect afterwards stays within the app', async (t) => {
  const who = account();
  const after = async (next) =>
    (await browser().arrive(who, `/oauth/github?next=${encodeURIComponent(next)}`)).location;
  t.is(await after('/notes/a%20b?q=//x#top'), '/shop/notes/a%20b?q=//x#top');
  const hosts = ['//a.test', '/\\a.test', '/\t/a.test', '/%2fa.test', '/%5Ca.test', '/%09/a.test', '/%252Fa.test'];
  for (const next of [...hosts, 'https://a.test', '/..', '/%2e%2E/other', '/.//a.test', '/a\r\nb', '']) {
    t.is(await after(next), '/shop/', next);
  }
});

test('half-given settings are one line at start', async (t) => {
  const half = { GITHUB_CLIENT_ID: 'id', GITHUB_URL: github.url };
  for (const [environment, message] of [
    [half, 'GITHUB_CLIENT_ID is set, so GITHUB_CLIENT_SECRET must be set too.'],
    [
      { OAUTH_CLIENT_ID: 'id', OAUTH_CLIENT_SECRET: 'x' },
      /so OAUTH_AUTHORIZATION_URL, OAUTH_TOKEN_URL, OAUTH_PROFILE_URL/,
    ],
    [{ OAUTH_TOKEN_URL: 'token' }, /^OAUTH_TOKEN_URL must be a URL/],
    [{ ...half, GITHUB_CLIENT_SECRET: 'x', NODE_ENV: 'staging' }, /APP_URL is required/],
  ]) {
    await t.throwsAsync(startApp({ environment, database: false }), { message });
  }
});

test("a provider's address with an invisible character opens no look-alike's account, and is stored without", async (t) => {
  await signIn(account({ email: 'genuine@example.com' }));
  t.like(await signIn(account({ email: 'gen\u200buine@example.com' })), { status: 409, user: undefined });
  const { user } = await signIn(account({ email: 'fr\u200besh@example.com' }));
  t.like(user, { email: 'fresh@example.com', emailVerified: false });
});
