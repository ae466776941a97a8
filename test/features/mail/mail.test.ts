import { once } from 'node:events';
import test from 'ava';
import { connect } from 'sparkgap/client';
import { testEnvironment } from 'sparkgap/testing';
import { CHECKOUT, launch } from '../../support/processes.ts';

const SERVE =
  "const { startServer } = await import('./framework/index.ts'); console.log('It is running at', (await startServer()).url);";

async function start(t, variables) {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const server = launch(t, ['--import=tsx', '--input-type=module', '-e', SERVE], CHECKOUT, { ...env, ...variables });
  const url = await server.url();
  const client = connect(url, { headers: { 'x-forwarded-host': 'other.example' } });
  t.teardown(() => client.end());
  const signUp = () =>
    client.request('/auth/signup', { username: 'author', email: 'author@example.com', password: 'long enough' });
  return { ...server, url, client, signUp };
}

test.serial('without SMTP_URL, development prints the mail with a link that works', async (t) => {
  const { prints, url, client, signUp } = await start(t, { NODE_ENV: 'development' });
  await signUp();
  const [, base, token] = await prints(/Mail to author@example.com.*\n(\S+)\/verify-email#token=(\S+)\n/s);
  t.is(base, url);
  await client.request('/auth/verify', { token });
});

test.serial('production says at start what mail lacks, and prints no link', async (t) => {
  const { prints, output, child, signUp } = await start(t, { NODE_ENV: 'production', APP_URL: 'https://app.example' });
  // The log is written in the background, so the warning may come before or after the line with the URL.
  while (!/Set SMTP_URL\. Until then/.test(output.stdout)) await once(child.stdout, 'data');
  await signUp();
  await prints(/SMTP_URL is not set.*A job failed, and will be tried again/);
  t.notRegex(output.stdout + output.stderr, /verify-email|token=/);
});
