import { join } from 'node:path';
import commonjs from '@rollup/plugin-commonjs';
import { nodeResolve } from '@rollup/plugin-node-resolve';
import { rollup } from 'rollup';
import esbuild from 'rollup-plugin-esbuild';
import { sparkgap } from 'sparkgap/rollup';
import { Inbox } from 'sparkgap/testing';
import { z } from 'zod';
import { openPage } from '../../support/chromium.ts';
import { proxy } from '../../support/proxy.ts';
import { requires } from '../../support/requires.ts';
import { gate, serve } from '../../support/serve.ts';

const test = requires('chromium');
let bundle;

async function setUp(t, delay = 0) {
  const plugins = [sparkgap(), nodeResolve({ browser: true }), commonjs(), esbuild({ target: 'es2022' })];
  bundle ??= await (await rollup({ input: join(import.meta.dirname, 'components-page.ts'), plugins })).generate({});
  const note = { title: 'Title', text: '' };
  const task = { remark: '', points: 3, due: '2030-01-31T00:00:00.000Z' };
  const calls = new Inbox('call');
  /** An update is stored at once, and answered when `held` settles. */
  const replies = { held: undefined };
  const app = await serve(t, (crossroads, _server, express) => {
    express.get('/page.js', (_request, response) => response.type('js').send(bundle.output[0].code));
    express.get('/', (_request, response) => response.send('<script type="module" src="/page.js"></script>'));
    const form = z.object({ name: z.string().min(2, '<b>Too short</b>'), about: z.string() });
    crossroads
      .addRoute('/note', () => note, { read: true })
      .addRoute('/task', () => task, { read: true })
      .addRoute('/task/save', (_spark, { data }) => {
        calls.put(data);
        return Object.assign(task, data);
      })
      .addRoute('/task/update/{id}', async (_spark, { data }) => {
        const reply = { ...Object.assign(task, data) };
        calls.put(data);
        await replies.held;
        return reply;
      })
      .addRoute('/note/save', async (_spark, { data }) => calls.put({ ...Object.assign(note, data) }), {
        input: z.object({ title: z.string().min(1, 'Needs a title'), text: z.string() }),
      })
      .addRoute(
        '/form',
        (spark, { data }) => [calls.put(data), spark.error({ fields: { other: 'Not on the form' } })],
        { input: form },
      )
      .addRoute('/slow', async (spark) => {
        const held = gate();
        calls.put(held.open);
        await held;
        spark.error('It failed');
      });
  });
  const line = await proxy(t, app.url);
  const { page } = await openPage(t);
  await page.goto(`${line.url}/?delay=${delay}`);
  const button = (name) => page.getByRole('button', { name, exact: true });
  const status = (text) => page.getByRole('status').filter({ hasText: text }).waitFor();
  return { page, button, status, calls, note, task, replies, line, url: app.url };
}

test('a form, a button and a flyout work by keyboard, and say their state', async (t) => {
  const { page, button, calls } = await setUp(t);
  const focused = () => page.evaluate(() => document.activeElement.name || document.activeElement.textContent);
  await page.getByLabel('About').fill('Two\nlines');
  await button('Send').press('Enter');
  const name = page.locator('[aria-invalid="true"]');
  t.is(await page.locator(`#${await name.getAttribute('aria-describedby')}`).textContent(), '<b>Too short</b>');
  t.is(await focused(), 'name');
  await page.keyboard.type('author\n');
  t.deepEqual(await calls.next(), { name: 'author', about: 'Two\nlines' });
  await page.getByRole('alert').filter({ hasText: 'Not on the form' }).waitFor();
  t.is(await name.count(), 0);

  await button('Slow').focus();
  await button('Slow').evaluate((element) => [element.click(), element.click()]);
  const finish = await calls.next();
  await page.locator('[aria-busy="true"][aria-disabled="true"]').waitFor();
  await page.keyboard.press('Enter');
  finish();
  await page.getByText('It failed').waitFor();
  t.deepEqual([await button('Slow').isEnabled(), await focused()], [true, 'Slow']);
  await calls.none();

  await button('Open').press('Enter');
  const panel = page.getByRole('dialog', { name: 'Panel' });
  await panel.waitFor();
  const visited = [await focused()];
  for (const key of ['Tab', 'Tab', 'Shift+Tab']) visited.push(await page.keyboard.press(key).then(focused));
  t.deepEqual(visited, ['First', 'Last', 'First', 'Last']);
  await page.keyboard.press('Escape');
  await button('First').waitFor({ state: 'detached' });
  await panel.waitFor({ state: 'hidden' });
  t.is(await focused(), 'Open');
  await button('Open').click();
  await panel.waitFor();
  await page.mouse.click(1, 1);
  await panel.waitFor({ state: 'hidden' });
});

test('autosave shows saved or failed, and loses nothing offline or on leaving', async (t) => {
  const { page, button, status, calls, note, line, url } = await setUp(t);
  const [title, text] = [page.getByLabel('Title'), page.getByLabel('Text')];
  const goOffline = () => [Object.assign(line, { target: undefined }), line.cut()];
  const visit = (delay) => Object.assign(line, { target: url }) && page.goto(`${line.url}/?delay=${delay}`);
  await title.fill('');
  await status('Not saved');
  await page.getByText('Needs a title').waitFor();
  await title.fill('Mended');
  await status(/^Saved/);
  t.like(await calls.next(), { title: 'Mended' });

  goOffline();
  await text.fill('Offline');
  await status('Not saved');
  line.target = url;
  await status(/^Saved/);
  t.like(await calls.next(), { text: 'Offline' });

  // With this delay, only leaving can cause a save.
  await visit(600_000);
  await text.pressSequentially('abc');
  await status('Saving');
  await calls.none();
  await button('Leave').click();
  t.regex((await calls.next()).text, /abc/);

  const typeAndCloseOffline = async (typed) => {
    await visit(600_000);
    await text.waitFor();
    goOffline();
    await text.fill(typed);
    await page.goto('about:blank');
  };
  await typeAndCloseOffline('Kept');
  note.title = 'Changed by another';
  await visit(0);
  await calls.until((saved) => saved.text === 'Kept');
  t.deepEqual(note, { title: 'Changed by another', text: 'Kept' });

  await typeAndCloseOffline('Mine');
  note.text = 'Theirs';
  await visit(0);
  await status('has changed since');
  t.deepEqual([await text.inputValue(), note.text], ['Mine', 'Theirs']);
  await button('Save now').click();
  await status(/^Saved/);
  t.deepEqual([note.text, await page.evaluate(() => localStorage.length)], ['Mine', 0]);
});

test('a mistyped number or date shows at its field, and nothing is saved for it', async (t) => {
  const { page, button, status, calls, task, url } = await setUp(t);
  const [remark, points, due, unbound] = ['Remark', 'Points', 'Due', 'Unbound'].map((label) => page.getByLabel(label));
  const mistakeAt = (name) => page.locator(`#field-${name}-note.error`).textContent();
  async function type(control, keys) {
    await control.blur();
    await control.focus();
    await control.press('ControlOrMeta+a');
    await page.keyboard.type(keys);
  }
  const stored = { ...task };

  await page.goto(`${url}/?task=autosave`);
  await points.fill('5-8');
  t.is(await mistakeAt('points'), 'Enter a number, such as 1234.5');
  await due.press('2');
  t.is(await mistakeAt('due'), 'Enter a complete date that exists');
  await remark.fill('Still saved');
  t.deepEqual(await calls.next(), { ...stored, remark: 'Still saved' });
  await status('Not saved');
  t.is(await points.inputValue(), '5-8');

  await points.fill('');
  await due.focus();
  for (const key of ['Backspace', 'Tab', 'Backspace', 'Tab', 'Backspace']) await page.keyboard.press(key);
  await calls.until((saved) => saved.due === null && saved.points === null);
  await status(/^Saved/);
  // From empty to impossible, the control's value never changes.
  await type(due, '02312030');
  await status('Not saved');
  await calls.none();

  await page.goto(`${url}/?task=form`);
  await type(points, '1,5');
  await type(unbound, '1,5');
  await type(due, '02312030');
  await button('Send').click();
  await Promise.all(['points', 'due', 'unbound'].map(mistakeAt));
  await type(points, '1,500');
  await page.getByText('= 1500').waitFor();
  await type(unbound, '2');
  await due.fill('0030-02-28');
  await button('Send').click();
  await page.locator('#field-due[aria-invalid]:focus').waitFor();
  await calls.none();

  task.points = 1.234;
  await page.goto(`${url}/?task=form&lang=de`);
  t.is(await points.inputValue(), '1,234');
  await type(points, '1,5');
  await type(unbound, '-1.234,5\n');
  t.like(await calls.next(), { points: 1.5, unbound: '-1234.5' });
});

/** `press` waits after each key until Autosave has dealt with it, like the slowest of typists. */
async function setUpTyping(t, query) {
  const parts = await setUp(t);
  const { page, line } = parts;
  const visit = (more = '') => page.goto(`${line.url}/?${query}${more}`);
  async function press(...keys) {
    for (const key of keys) {
      await page.keyboard.press(key);
      await page.evaluate(() => new Promise(requestAnimationFrame));
      await page.locator('.autosave-status:not(.saving)').waitFor({ state: 'attached' });
    }
  }
  await visit();
  const refresh = () => page.evaluate(() => window.refresh());
  return { ...parts, visit, press, refresh, points: page.getByLabel('Points'), due: page.getByLabel('Due') };
}

for (const [model, query] of [
  ['a model', 'task=autosave'],
  ['a remote model', 'task=autosave&remote'],
]) {
  test(`a slowly mistyped number or date of ${model} goes back to its earlier value`, async (t) => {
    const { status, task, visit, press, refresh, points, due } = await setUpTyping(t, query);
    await points.selectText();
    await press('5');
    t.is(task.points, 5);
    await press('-', '8');
    await status('Not saved');
    t.deepEqual([task.points, await points.inputValue()], [3, '5-8']);

    await points.selectText();
    await press('Backspace');
    t.is(task.points, null);
    await press('x');
    t.is(task.points, 3);

    await press('Backspace', '9');
    await points.blur();
    await points.focus();
    await press('End', '1', 'x');
    t.is(task.points, 9, 'leaving the control has settled the 9');

    await press('Backspace', '2');
    task.points = 91;
    await refresh();
    await press('End', '0', 'x');
    t.is(task.points, 91, 'the change from elsewhere stays, though it equals an earlier entry');

    const day = '2030-01-15T00:00:00.000Z';
    task.due = day;
    await visit();
    await due.focus();
    await press(...'023');
    t.is(task.due, '2030-02-03T00:00:00.000Z');
    await press(...'12031');
    await status('Not saved');
    t.is(task.due, day);

    await visit();
    await due.focus();
    await press('Backspace', 'Tab', 'Backspace', 'Tab', 'Backspace');
    t.is(task.due, null);
    await press('2');
    t.is(task.due, day);
  });
}

test('a slowly mistyped number without a binding goes back to its earlier value', async (t) => {
  const { task, press, points } = await setUpTyping(t, 'task=unbound');
  await points.focus();
  await press('5');
  t.is(task.points, 5);
  await press('e');
  t.is(task.points, 3);
  await press('Backspace');
  await points.blur();
  await points.focus();
  await press('End', '1', 'e');
  t.is(task.points, 5);
});

test('a roll-back survives leaving and being offline, and spares a change from elsewhere', async (t) => {
  const parts = await setUpTyping(t, 'task=autosave&remote');
  const { page, status, calls, task, replies, line, url, visit, press, points } = parts;
  const answer = gate();
  replies.held = answer;
  await points.fill('5');
  t.deepEqual(await calls.next(), { points: 5 });
  await points.fill('5-');
  await page.goto('about:blank');
  answer.open();
  t.is(task.points, 5);
  await visit();
  await status(/^Saved/);
  t.is(task.points, 3);

  for (const theirs of [undefined, 20]) {
    await visit();
    await points.selectText();
    await press('6');
    line.target = undefined;
    line.cut();
    await press('-');
    t.is(task.points, 6);
    if (theirs) task.points = theirs;
    line.target = url;
    await page.waitForFunction(() => localStorage.length === 0);
    t.is(task.points, theirs ?? 3);
  }
});
