import { OAuth2Server } from 'oauth2-mock-server';
import { builtApp } from '../support/built-app.ts';
import { openPage } from '../support/chromium.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

test('a visitor signs in with a provider on another site, and a member links and unlinks it', async (t) => {
  const provider = new OAuth2Server();
  await provider.issuer.keys.generate('ES256');
  await provider.start(0, '127.0.0.1');
  // To a browser, localhost and 127.0.0.1 are two sites.
  const { port } = provider.address();
  let profile = { sub: '1', preferred_username: 'reader', email: 'reader@example.com', email_verified: true };
  const verifiers = [];
  provider.service.on('beforeUserinfo', (response) => Object.assign(response, { body: profile }));
  provider.service.on('beforeResponse', (_response, request) => verifiers.push(request.body.code_verifier));

  const server = (await builtApp(t)).sparkgap('start', {
    NODE_ENV: 'development',
    OAUTH_CLIENT_ID: 'id',
    OAUTH_CLIENT_SECRET: 'secret',
    OAUTH_LABEL: 'Example',
    OAUTH_AUTHORIZATION_URL: `http://localhost:${port}/authorize`,
    OAUTH_TOKEN_URL: `http://127.0.0.1:${port}/token`,
    OAUTH_PROFILE_URL: `http://127.0.0.1:${port}/userinfo`,
  });
  t.teardown(() => provider.stop());
  const url = new URL(await server.url()).origin;
  const { page, problems } = await openPage(t);
  const button = (name) => page.getByRole('button', { name, exact: true });
  const start = () => page.getByRole('link', { name: 'Continue with Example' }).click();
  async function open(path) {
    await page.goto(url + path);
    await page.locator('.state.online').waitFor();
  }

  provider.service.once('beforeAuthorizeRedirect', ({ url }) => {
    url.searchParams.delete('code');
    url.searchParams.set('error', 'access_denied');
  });
  await open('/signin');
  await start();
  await page.getByText('Access was not granted at Example').waitFor();

  await open('/account');
  await start();
  await button('Unlink Example').waitFor();
  await page.locator('.state.online').waitFor();
  t.is(page.url(), `${url}/account`);
  await button('Unlink Example').click();
  await page.getByText('This is your only way to sign in').waitFor();
  t.notRegex(await page.evaluate('document.cookie'), /sparkgap/);

  await page.context().clearCookies();
  profile = { sub: '2', preferred_username: 'author-there' };
  await open('/signup');
  const values = { Username: 'author', Email: 'author@example.com', Password: 'long enough' };
  for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
  await Promise.all([page.waitForResponse((response) => response.status() === 204), button('Sign up').click()]);
  await open('/account');
  await button('Link Example').click();
  await page.getByText('author-there').waitFor();
  await page.locator('.state.online').waitFor();
  await button('Unlink Example').click();
  await page.getByText('Not linked').waitFor();

  t.is(new Set(verifiers.filter(Boolean)).size, 2);
  t.deepEqual(
    problems.filter((problem) => !/status of 40[13]/.test(problem)),
    [],
  );
});
