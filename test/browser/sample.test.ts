import { readFile } from 'node:fs/promises';
import { builtApp } from '../support/built-app.ts';
import { LAN_HOST, openPage } from '../support/chromium.ts';
import { requires } from '../support/requires.ts';
import { auditPage } from './audit.ts';

const test = requires('chromium');

const TITLE = '</script><img src=x onerror="document.body.remove()"> & <b>bold</b>';

test('the production sample takes an author from signing up to deleting, accessibly and over plain http', async (t) => {
  const server = (await builtApp(t)).sparkgap('start', { HOST: '127.0.0.1' });
  const url = new URL(await server.url());
  url.hostname = LAN_HOST;
  const { page, problems } = await openPage(t);
  const link = (name) => page.getByRole('link', { name, exact: true });
  const button = (name) => page.getByRole('button', { name, exact: true });
  const heading = (name) => page.getByRole('heading', { name, exact: true, level: 1 });
  const invalidField = () => page.locator('[aria-invalid="true"]:focus').getAttribute('name');
  async function open(path) {
    const response = await page.goto(new URL(path, url).href);
    await page.locator('.state.online').waitFor();
    return response.status();
  }
  async function submit(action, values) {
    await button(action).waitFor();
    for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
    await button(action).click();
  }
  const audit = () => auditPage(t, page);

  await open('/');
  await page.getByText('1 guest').waitFor();
  await audit();
  await link('Articles').click();
  await page.getByText('No articles yet').waitFor();
  await audit();

  await link('New article').click();
  await heading('Sign in').waitFor();
  await audit();
  await link('Create an account').click();
  await submit('Sign up', { Username: 'author', Email: 'author@example.com', Password: 'short' });
  t.is(await invalidField(), 'password');
  await audit();
  await submit('Sign up', { Password: 'long enough' });

  await submit('Create', { Title: '  ', Content: 'First words' });
  t.is(await invalidField(), 'title');
  await audit();
  await submit('Create', { Title: TITLE });
  await heading(TITLE).waitFor();
  const articleUrl = page.url();

  // Only the signed-in author is offered "Edit".
  await page.reload();
  await link('Edit').waitFor();
  t.is(await page.title(), `${TITLE} · Sparkgap`);
  t.is(await page.locator('main img, main b').count(), 0);
  await audit();
  await link('Edit').click();
  await page.getByLabel('Content').fill('Second thoughts');
  await page.getByText('Saved', { exact: true }).waitFor();
  await audit();
  await link('Articles').click();
  await page.locator('.excerpt', { hasText: 'Second thoughts' }).waitFor();
  await audit();

  await button('author').click();
  await page.getByRole('dialog').getByText('author@example.com').waitFor();
  await audit();
  await button('Sign out').click();
  await page.getByText('1 guest').waitFor();
  t.is(await open(`${articleUrl}/edit`), 401);
  await submit('Sign in', { Username: 'author', Password: 'not the one' });
  await page.getByRole('alert').waitFor();
  await submit('Sign in', { Password: 'long enough' });
  await link('Done').click();

  page.once('dialog', (dialog) => dialog.accept());
  await button('Delete').click();
  await page.getByText('No articles yet').waitFor();
  t.is(await open(articleUrl), 404);
  await heading('Not found').waitFor();
  await audit();
  await link('About').click();
  await heading('About Sparkgap').waitFor();
  await audit();

  await open('/articles');
  await page.getByLabel('Language').selectOption('de');
  await page.getByText('Noch keine Artikel').waitFor();
  t.regex(await (await page.reload()).text(), /<html lang="de">.*Noch keine Artikel/s);
  await page.locator('.state.online').waitFor();
  t.deepEqual(
    problems.filter((problem) => !/status of 40[14]/.test(problem)),
    [],
  );

  server.child.kill('SIGTERM');
  t.is(await server.closed, 0);
  await page.getByText('Offline, verbindet neu').waitFor();
});

test("one user's edits appear in another's window as they are typed, and none is lost", async (t) => {
  const url = await (await builtApp(t)).sparkgap('start', { HOST: '127.0.0.1' }).url();
  const { page: author, problems } = await openPage(t);
  const { page: reader } = await openPage(t);
  const click = (page, name) => page.getByRole('button', { name, exact: true }).click();
  const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click();
  let isCutOff = false;
  await author.routeWebSocket(/primus/, (socket) => {
    const server = socket.connectToServer();
    socket.onMessage((message) => isCutOff || server.send(message));
  });

  await reader.goto(url);
  await author.goto(new URL('/signup', url).href);
  await author.locator('.state.online').waitFor();
  await author.getByLabel('Username').fill('author');
  await author.getByLabel('Email').fill('author@example.com');
  await author.getByLabel('Password').fill('long enough');
  await click(author, 'Sign up');
  await reader.locator('.people').getByText('author').waitFor();
  await reader.getByText('2 people').waitFor();

  await Promise.all([follow(author, 'Articles'), follow(reader, 'Articles')]);
  await follow(author, 'New article');
  await author.getByLabel('Title').fill('First title');
  await click(author, 'Create');
  await reader.getByRole('link', { name: 'First title' }).waitFor();

  await follow(author, 'Edit');
  await author.getByLabel('Title').fill('Second ');
  await author.getByText('Saved', { exact: true }).waitFor();
  await author.keyboard.type('title');
  await reader.getByRole('link', { name: 'Second title' }).waitFor();

  isCutOff = true;
  await author.getByLabel('Content').fill('Typed offline');
  await author.goto('about:blank');
  isCutOff = false;
  await author.goBack();
  await reader.getByText('Typed offline').waitFor();

  await author.getByLabel('Content').fill('Typed on leaving');
  await follow(author, 'Done');
  await reader.getByText('Typed on leaving').waitFor();
  t.is(await reader.getByRole('listitem').count(), 1);

  author.once('dialog', (dialog) => dialog.accept());
  await click(author, 'Delete');
  await reader.getByText('No articles yet').waitFor();
  t.deepEqual(problems, []);
});

test('an export shows its progress live, and ends in a download for its owner', async (t) => {
  const url = await (await builtApp(t)).sparkgap('start', { HOST: '127.0.0.1' }).url();
  const { page, problems } = await openPage(t);
  const post = (route, data, headers) =>
    fetch(new URL(`/api${route}`, url), { method: 'POST', body: JSON.stringify(data), headers });
  const credentials = { username: 'author', email: 'author@example.com', password: 'long enough' };
  const { token } = await (await post('/auth/signup', credentials)).json();
  for (const title of ['=1+1', 'Grüße, 世界'])
    await post('/article/create', { title }, { authorization: `Bearer ${token}` });

  await page.goto(new URL('/export', url).href);
  await page.locator('.state.online').waitFor();
  await page.getByLabel('Username').fill('author');
  await page.getByLabel('Password').fill(credentials.password);
  await page.getByRole('button', { name: 'Sign in', exact: true }).click();
  t.regex(problems.shift(), /401/);
  await page.getByRole('button', { name: 'Export my articles' }).click();
  await page.getByText('Your file of 2 articles is ready').waitFor();
  t.is(await page.getByRole('progressbar').evaluate((bar) => bar.value), 100);
  await auditPage(t, page);

  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'Download CSV' }).click(),
  ]);
  t.is(download.suggestedFilename(), 'articles.csv');
  t.regex(await readFile(await download.path(), 'utf8'), /^\uFEFF"Title",.*\r\n"'=1\+1",.*\r\n"Grüße, 世界",.*\r\n$/);
  t.is((await fetch(download.url())).status, 404);
  t.deepEqual(problems, []);
});
