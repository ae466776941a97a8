import { once } from 'node:events';
import test from 'ava';
import { connect } from 'sparkgap/client';
import { testEnvironment } from 'sparkgap/testing';
import { mailTemplates } from '../../../framework/features/mail/templates.ts';
import { CHECKOUT, launch, tempFolder } from '../../support/processes.ts';
import { startMailbox } from '../accounts/mailbox.ts';

const SERVE =
  "const { startServer } = await import('./framework/index.ts'); console.log('It is running at', (await startServer()).url);";

async function start(t, variables, script = SERVE) {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const server = launch(t, ['--import=tsx', '--input-type=module', '-e', script], CHECKOUT, { ...env, ...variables });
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

/** This server runs no jobs, and is slow to store one: a reply that did not wait for that would come well ahead. */
const SERVE_WITHOUT_JOBS = `
const { jobs, url } = await (await import('./framework/index.ts')).startServer();
await jobs.close();
const add = jobs.add.bind(jobs);
jobs.add = async (...given) => {
  for (let n = 0; n < 100; n++) await jobs.list();
  return add(...given);
};
console.log('It is running at', url);`;

test.serial('a server that is killed as it replies sends the mail after its next start', async (t) => {
  const mailbox = await startMailbox();
  t.teardown(mailbox.close);
  const variables = { DATA_DIR: await tempFolder(t), SMTP_URL: mailbox.url };
  const first = await start(t, variables, SERVE_WITHOUT_JOBS);
  await first.signUp();
  await first.client.request('/auth/forgot', { email: 'author@example.com' });
  first.child.kill('SIGKILL');
  await first.closed;
  const inbox = mailbox.of('author@example.com');
  await inbox.none();

  const { client } = await start(t, variables);
  const [reset, welcome] = (await inbox.take(2)).sort((a, b) => a.link.localeCompare(b.link));
  await client.request('/auth/verify', { token: welcome.token });
  await client.request('/auth/reset', { token: reset.token, password: 'after the crash' });
  t.truthy(await client.request('/auth/signin', { username: 'author', password: 'after the crash' }));
});

test("an app's template takes the place of the built-in one of the same name and language", async (t) => {
  const root = await tempFolder(t, {
    'app/views/mail/verify-email.text.njk': 'Own text',
    'app/views/mail/reset-password.html.njk': 'Own {{ name }}',
    'app/views/mail/layout.html.njk': '<main>{% block content %}{% endblock %}</main>',
    'app/views/mail/fr/reset-password.subject.njk': 'Pour {{ name }}\n',
    'app/views/mail/fr/reset-password.text.njk': 'Bonjour',
    'app/views/mail/invite.text.njk': 'Come',
    'app/views/invite.text.njk': 'Not a mail',
  });
  const render = (template, locale, subject?) =>
    mailTemplates({ root, public: {} })({ template, locale, subject, data: { name: '<b>\r\nBcc:' } });
  t.deepEqual(render('verify-email'), { subject: 'Confirm your email address', text: 'Own text', html: undefined });
  t.regex(render('verify-email', 'DE_ch').html, /^<main>.*Bitte bestätige/s);
  t.like(render('reset-password'), { subject: 'Choose a new password', html: 'Own &lt;b&gt;\r\nBcc:' });
  t.deepEqual(render('reset-password', 'fr-CA'), { subject: 'Pour <b> Bcc:', text: 'Bonjour', html: undefined });
  for (const locale of ['de', '..', null]) t.like(render('invite', locale, 'Hi'), { subject: 'Hi', text: 'Come' });
  t.throws(() => render('invite'), { message: /needs a "subject", or the file app\/views\/mail\/invite.subject.njk/ });
});
