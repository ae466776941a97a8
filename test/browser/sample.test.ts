import { LAN_HOST, openPage } from '../support/chromium.ts';
import { copyApp } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

const TITLE = '<img src=x onerror="document.body.remove()"> & <b>bold</b>';

test('the production sample takes an author from signing up to deleting, over plain http', async (t) => {
  const server = (await copyApp(t)).sparkgap('start', { HOST: '127.0.0.1' });
  const url = new URL(await server.url());
  url.hostname = LAN_HOST;
  const { page, problems } = await openPage(t);
  const link = (name) => page.getByRole('link', { name, exact: true });
  const button = (name) => page.getByRole('button', { name, exact: true });
  const heading = (name) => page.getByRole('heading', { name, exact: true, level: 1 });
  const invalidField = () => page.locator('[aria-invalid="true"]:focus').getAttribute('name');
  async function submit(action, values) {
    await button(action).waitFor();
    for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
    await button(action).click();
  }

  await page.goto(url.href);
  await page.getByText('No articles yet').waitFor();
  t.is(await page.getByRole('status').textContent(), 'Online');

  await link('Sign up').click();
  await submit('Sign up', { Username: 'author', Email: 'author@example.com', Password: 'short' });
  t.is(await invalidField(), 'password');
  await submit('Sign up', { Password: 'long enough' });

  await link('New article').click();
  await submit('Publish', { Title: '  ', Content: 'First words' });
  t.is(await invalidField(), 'title');
  await submit('Publish', { Title: TITLE });
  await heading(TITLE).waitFor();
  t.is(await page.locator('main img, main b').count(), 0);
  const articleUrl = page.url();
  t.regex(articleUrl, /\/articles\/[0-9a-f]{24}$/);

  // Only the signed-in author is offered "Edit".
  await page.reload();
  await link('Edit').click();
  t.is(await page.getByLabel('Content').inputValue(), 'First words');
  await submit('Save', { Content: 'Second thoughts' });
  await heading(TITLE).waitFor();
  t.is(await page.locator('.content').textContent(), 'Second thoughts');

  await button('Sign out').click();
  await link(TITLE).waitFor();
  t.regex(await page.locator('.byline').textContent(), /^author · /);
  await page.goto(`${articleUrl}/edit`);
  await submit('Sign in', { Username: 'author', Password: 'not the one' });
  await page.getByRole('alert').waitFor();
  await submit('Sign in', { Password: 'long enough' });
  await link('Cancel').click();

  page.once('dialog', (dialog) => dialog.accept());
  await button('Delete').click();
  await page.getByText('No articles yet').waitFor();
  await page.goto(articleUrl);
  await heading('Not found').waitFor();
  t.deepEqual(problems, []);

  server.child.kill('SIGTERM');
  t.is(await server.closed, 0);
  await page.getByRole('status').filter({ hasNotText: 'Online' }).waitFor();
});
