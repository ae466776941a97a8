import { openPage } from '../support/chromium.ts';
import { copyApp } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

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
