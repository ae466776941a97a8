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
