import { COOKIE_PATH } from '../../framework/protocol/messages.ts';
import { startMailbox } from '../features/accounts/mailbox.ts';
import { builtApp } from '../support/built-app.ts';
import { openPage } from '../support/chromium.ts';
import { requires } from '../support/requires.ts';
import { auditPage } from './audit.ts';

const test = requires('chromium');

test('a cookie that scripts cannot read signs in reloads and tabs, and mailed links recover the account', async (t) => {
  const mailbox = await startMailbox();
  t.teardown(mailbox.close);
  const variables = { HOST: '127.0.0.1', SMTP_URL: mailbox.url, APP_URL: 'https://app.example' };
  const server = (await builtApp(t)).sparkgap('start', variables);
  const url = await server.url();
  const { page, problems } = await openPage(t);
  const tab = await page.context().newPage();
  const inbox = mailbox.of('author@example.com');
  const requests = [];
  page.on('request', (request) => requests.push(request.url().split('#')[0], request.headers().referer));

  const button = (name, on = page) => on.getByRole('button', { name, exact: true });
  const link = (name, on = page) => on.getByRole('link', { name, exact: true });
  async function open(path, on = page) {
    const response = await on.goto(new URL(path.replace(variables.APP_URL, ''), url).href);
    await on.locator('.state.online').waitFor();
    return response;
  }
  async function submit(action, values = {}) {
    const form = page.locator('form', { has: button(action) });
    for (const [label, value] of Object.entries(values)) await form.getByLabel(label).fill(value);
    await button(action).click();
  }

  await open('/', tab);
  await open('/signup');
  // The reply to the sign-up waits for the cookie. A user who moves on meanwhile must not be taken to the start page.
  const moveOn = (route) =>
    link('Articles')
      .dispatchEvent('click')
      .then(() => route.continue());
  await page.route(`**${COOKIE_PATH}`, moveOn, { times: 1 });
  await submit('Sign up', { Username: 'author', Email: 'author@example.com', Password: 'long enough' });
  await page.getByText('No articles yet').waitFor();
  await button('author', tab).waitFor();
  const [cookie] = await page.context().cookies();
  t.like(cookie, { httpOnly: true, sameSite: 'Lax' });
  t.deepEqual(await page.evaluate('[document.cookie, localStorage.length, sessionStorage.length]'), ['', 0, 0]);
  t.regex(await (await open('/account')).text(), /<h1>Your account<.*Not confirmed.*This browser/s);
  await auditPage(t, page);

  const welcome = await inbox.next();
  await open(welcome.link);
  await auditPage(t, page);
  await submit('Confirm');
  await page.getByText('Your address is confirmed.').waitFor();
  await link('Your account').click();
  await page.getByText('Confirmed', { exact: true }).waitFor();

  await submit('Change password', { 'Current password': 'long enough', 'New password': 'longer still' });
  await page.getByText('Your other logins have ended.').waitFor();
  await submit('Save', { 'Display name': 'Writer' });
  await button('Writer', tab).waitFor();
  t.is((await open('/account', tab)).status(), 200);
  await button('Sign out everywhere', tab).click();
  await page.getByRole('heading', { name: 'Sign in' }).waitFor();

  await link('Forgot your password?').click();
  await submit('Send me a link', { Email: 'Author@example.com' });
  await page.getByText('a link is on its way').waitFor();
  await auditPage(t, page);
  const reset = await inbox.until(({ token }) => token);
  // As a mail scanner would, which runs the page's scripts too.
  await open(reset.link, tab);
  await open(reset.link);
  await auditPage(t, page);
  await submit('Set password', { 'New password': 'the third one' });
  await page.getByText('Your password is set.').waitFor();
  await submit('Sign in', { Username: 'author', Password: 'the third one' });
  await button('Writer', tab).click();
  await button('Sign out', tab).click();
  await link('Sign up').waitFor();

  t.deepEqual(problems, []);
  t.is((await open('/account')).status(), 401);
  for (const { token } of [welcome, reset]) t.false(`${requests} ${server.output.stdout}`.includes(token));
});
