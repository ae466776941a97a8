import test from 'ava';
import { startApp } from 'sparkgap/testing';

const app = await startApp();
test.after.always(() => app.close());

test('the start page arrives rendered, and an unknown address is a 404', async (t) => {
  const headers = { accept: 'text/html' };
  t.regex(await (await fetch(app.url, { headers })).text(), /<h1/);
  t.is((await fetch(new URL('/no/such/page', app.url), { headers })).status, 404);
});

test('someone who has signed up can sign in again', async (t) => {
  const { user, credentials } = await app.signedIn();
  const client = app.connect();
  await client.request('/auth/signin', { username: credentials.username, password: credentials.password });
  t.is(client.user?._id, user._id);
});
