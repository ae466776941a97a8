import { openPage } from '../support/chromium.ts';
import { copyApp } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

test('an open page follows saves of client code, views, styles and settings, and outlives a typo', async (t) => {
  const app = await copyApp(t);
  const dev = app.sparkgap('dev');
  const { page, problems } = await openPage(t);
  await page.goto(new URL('/articles', await dev.url()).href);
  await page.getByText('No articles yet').waitFor();

  const texts = await app.read('client/locales/articles.en.ts');
  await app.save('client/locales/articles.en.ts', `${texts}\nconst = 1;`);
  await dev.prints(/articles\.en\.ts:\d+/, 'stderr');
  await app.save('client/locales/articles.en.ts', texts.replace('No articles yet', 'Saved client'));
  await page.getByText('Saved client').waitFor();

  const view = await app.read('app/views/layout.njk');
  await app.save('app/views/layout.njk', view.replace('</body>', '<footer>Saved view</footer></body>'));
  await page.getByText('Saved view').waitFor();

  await app.save('public/styles/new.css', 'body > footer { display: none; }');
  await page.locator('link[href*="new.css"]').waitFor({ state: 'attached' });
  await page.locator('.state.online').waitFor();
  await page.getByText('Saved client').waitFor();
  t.false(await page.getByText('Saved view').isVisible());
  // A save of client code restarts the server, which the open page finds away for a moment.
  t.deepEqual(
    problems.filter((problem) => !/WebSocket|Failed to load resource/.test(problem)),
    [],
  );

  const settings = await app.read('config/env/all.ts');
  await app.save('config/env/all.ts', settings.replace(/title: '.*?'/, "title: 'Saved setting'"));
  await page.getByRole('link', { name: 'Saved setting' }).waitFor();
});

const ROUTES = 'app/routes/probe.routes.ts';

test('in development a fault on either side shows in the page, and a client save reloads it once', async (t) => {
  const app = await copyApp(t);
  await app.save('legacy.js', 'var legacy = "listed";');
  await app.save('config/env/development.ts', "export default { assets: { scripts: ['legacy.js'] } };");
  const main = await app.read('client/main.ts');
  const url = await app.sparkgap('dev', { BASE_PATH: '/shop' }).url();
  const { page } = await openPage(t);
  const shows = (text) => page.getByRole('alertdialog', { name: 'Build error' }).getByText(text).waitFor();
  const online = () => page.getByRole('status').filter({ hasText: 'Online' }).waitFor();
  await page.goto(url);
  await online();
  t.is(await page.evaluate('legacy'), 'listed');

  let loads = 0;
  page.on('request', (request) => request.isNavigationRequest() && loads++);
  await app.save('client/main.ts', `${main}\nimport '<b>gone</b>';`);
  await shows(/main\.ts.*<b>gone<\/b>/);
  t.is(loads, 0);
  await app.save('client/main.ts', `${main}\ndocument.documentElement.id = 'mended';`);
  await page.locator('#mended').waitFor();
  await online();

  await app.save(ROUTES, 'export default (;');
  await shows(/probe\.routes\.ts:1:/);
  t.is(loads, 1);
  t.is((await page.reload()).status(), 500);
  await shows(/probe\.routes\.ts:1:/);
  await app.save(ROUTES, 'export default () => {};');
  await online();
});
