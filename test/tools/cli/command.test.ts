import { once } from 'node:events';
import { readdir, readFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { builtApp } from '../../support/built-app.ts';
import { CHECKOUT, copyApp, launch, tempFolder } from '../../support/processes.ts';

async function sparkgap(t, args, cwd = CHECKOUT) {
  const { closed, output } = launch(t, [join(CHECKOUT, 'bin', 'sparkgap.js'), ...args], cwd);
  return { code: await closed, ...output };
}

test('--help lists the commands, and --version gives the version of the package', async (t) => {
  t.regex((await sparkgap(t, ['--help'])).stdout, /^ {2}dev .*\n {2}start /m);
  const { version } = JSON.parse(await readFile(join(CHECKOUT, 'package.json'), 'utf8'));
  t.deepEqual(await sparkgap(t, ['--version']), { code: 0, stdout: `${version}\n`, stderr: '' });
});

test('an unknown command, a stray argument and a wrong folder are each one line', async (t) => {
  const empty = await tempFolder(t);
  for (const [args, line] of [
    [['constructor'], /^Unknown command "constructor".*\n$/],
    [['dev', '--port'], /^.*takes no arguments.*\n$/],
    [['dev'], /^.*folder of an app\.\n$/],
  ]) {
    const { code, stderr } = await sparkgap(t, args, empty);
    t.is(code, 1);
    t.regex(stderr, line);
  }
  t.deepEqual(await readdir(empty), []);
});

test('dev reports a port in use in one line, and exits rather than wait for a save', async (t) => {
  const holder = createServer().listen(0, '127.0.0.1');
  t.teardown(() => holder.close());
  await once(holder, 'listening');
  const { port } = holder.address();

  const app = await copyApp(t);
  await app.shrinkClient();
  const { closed, output } = app.sparkgap('dev', { HOST: '127.0.0.1', PORT: String(port) });
  t.is(await closed, 1);
  t.regex(output.stderr, new RegExp(`^.*${port}.*in use.*\n$`));
  t.notRegex(output.stdout, /is running/);
});

test('start reports a bad setting in one line, and exits', async (t) => {
  const { closed, output } = (await builtApp(t)).sparkgap('start', { PORT: 'eighty' });
  t.is(await closed, 1);
  t.regex(output.stderr, /^.*PORT.*\n$/);
});
