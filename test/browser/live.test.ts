import { openPage } from '../support/chromium.ts';
import { copyApp } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

test("one user's edits appear in another's window, and spare what is being typed", async (t) => {
  const url = await (await copyApp(t)).sparkgap('start', { HOST: '127.0.0.1' }).url();
  const { page: author, problems } = await openPage(t);
  const reader = await author.context().browser().newPage();
  const click = (page, name) => page.getByRole('button', { name, exact: true }).click();
  async function signUp(page, name) {
    await page.goto(new URL('/signup', url).href);
    await page.getByLabel('Username').fill(name);
    await page.getByLabel('Email').fill(`${name}@example.com`);
    await page.getByLabel('Password').fill('long enough');
    await click(page, 'Sign up');
    await page.getByText('No articles yet').waitFor();
  }
  await Promise.all([signUp(author, 'author'), signUp(reader, 'reader')]);

  await author.getByRole('link', { name: 'New article' }).click();
  await author.getByLabel('Title').fill('First title');
  await click(author, 'Publish');
  await reader.getByRole('link', { name: 'First title' }).waitFor();

  await author.getByRole('link', { name: 'Edit' }).click();
  await author.getByLabel('Content').fill('Still typing');
  const otherTab = await author.context().newPage();
  await otherTab.goto(author.url());
  await otherTab.getByLabel('Title').fill('Second title');
  await otherTab.getByLabel('Content').fill('From the other tab');
  await click(otherTab, 'Save');
  await reader.getByRole('link', { name: 'Second title' }).waitFor();
  await author.getByText('The content changed elsewhere').waitFor();
  t.is(await author.getByLabel('Title').inputValue(), 'Second title');
  t.is(await author.getByLabel('Content').inputValue(), 'Still typing');
  await click(author, 'Save');
  await reader.getByText('Still typing').waitFor();
  t.is(await reader.getByRole('listitem').count(), 1);

  author.once('dialog', (dialog) => dialog.accept());
  await click(author, 'Delete');
  await reader.getByText('No articles yet').waitFor();
  t.deepEqual(problems, []);
});
