import axe from 'axe-core';

/** Runs axe on a page: dark on a phone, and light on a desktop. With SCREENSHOTS, saves both in that folder. */
export async function auditPage(t, page) {
  if (await page.evaluate('!window.axe')) await page.evaluate(axe.source);
  for (const [colorScheme, width] of [
    ['dark', 320],
    ['light', 1200],
  ]) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    await page.setViewportSize({ width, height: 800 });
    const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"], preload: false })');
    const found = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
    t.deepEqual(found, [], `${page.url()} ${colorScheme}`);
    t.true(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'), `${page.url()} is too wide`);
    const name = `${colorScheme}${new URL(page.url()).pathname.replaceAll('/', '-')}.png`;
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}`, fullPage: true });
  }
}
