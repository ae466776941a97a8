import { openPage } from '../support/chromium.ts';
import { copyApp } from '../support/processes.ts';
import { requires } from '../support/requires.ts';

const test = requires('chromium');

test('an open page follows saves of client code, views, styles and settings, and outlives a typo', async (t) => {
  const app = await copyApp(t);
  const dev = app.sparkgap('dev');
  const { page, problems } = await openPage(t);
  await page.goto(await dev.url());
  await page.getByText('No articles yet').waitFor();

  const list = await app.read('client/pages/article-list.ts');
  await app.save('client/pages/article-list.ts', `${list}\nconst = 1;`);
  await dev.prints(/article-list\.ts:\d+/, 'stderr');
  await app.save('client/pages/article-list.ts', list.replace('No articles yet', 'Saved client'));
  await page.getByText('Saved client').waitFor();

  const view = await app.read('app/views/layout.njk');
  await app.save('app/views/layout.njk', view.replace('</body>', '<footer>Saved view</footer></body>'));
  await page.getByText('Saved view').waitFor();

  await app.save('public/styles/new.css', 'footer { display: none; }');
  await page.locator('link[href="/styles/new.css"]').waitFor({ state: 'attached' });
  await page.getByText('Saved client').waitFor();
  t.false(await page.getByText('Saved view').isVisible());
  t.deepEqual(problems, []);
  t.notRegex(dev.output.stdout, /Restarted/);

  const settings = await app.read('config/env/all.ts');
  await app.save('config/env/all.ts', settings.replace(/title: '.*?'/, "title: 'Saved setting'"));
  await page.getByRole('link', { name: 'Saved setting' }).waitFor();
});
