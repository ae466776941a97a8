import test from 'ava';
import { copyApp, launchPlain } from '../../support/processes.ts';

const ROUTE_FILE = 'app/routes/probe.routes.ts';
const route = (body) => `export default (app) => { app.get('/probe', (_request, response) => { ${body} }); };`;
const text = async (url) => (await fetch(url, { headers: { connection: 'close' } })).text();

test.serial('saving a server file restarts the server on its port, and the next save mends any fault', async (t) => {
  const app = await copyApp(t);
  await app.shrinkClient();
  const dev = app.sparkgap('dev');
  const url = await dev.url();
  const probe = new URL('/probe', url);

  await app.save(ROUTE_FILE, route('response.send(process.env.PROBE ?? "new file")'));
  await dev.prints(/Restarted/);
  t.is(await text(probe), 'new file');

  await app.save('.env', 'PROBE=from .env\n');
  await dev.prints(/Restarted/);
  t.is(await text(probe), 'from .env');

  await app.save(ROUTE_FILE, 'export default (;');
  await dev.prints(/probe\.routes\.ts:1:/, 'stderr');
  await app.save(ROUTE_FILE, 'console.log("hanging"); await new Promise(() => {});');
  await dev.prints(/hanging/);
  await app.save(ROUTE_FILE, route('response.send("mended")'));
  await dev.prints(/Restarted/);
  t.is(await text(probe), 'mended');

  dev.child.kill('SIGINT');
  t.is(await dev.closed, 0);
});

test.serial('with syntax errors at the start, the URL comes once both sides are mended', async (t) => {
  const app = await copyApp(t);
  await app.save(ROUTE_FILE, 'export default (;');
  await app.save('client/main.ts', 'const = 1;');
  const dev = app.sparkgap('dev');
  await dev.prints(/^(?=[\s\S]*probe\.routes\.ts:1:)(?=[\s\S]*main\.ts:1:)/, 'stderr');

  await app.save(ROUTE_FILE, route(''));
  await dev.prints(/Restarted/);
  t.notRegex(dev.output.stdout, /is running/);

  await app.save('client/main.ts', 'console.log("mended");');
  const url = await dev.url();
  const [script] = /\/dist\/main[^"]+/.exec(await text(url));
  t.regex(await text(new URL(script, url)), /mended/);
});

test.serial('killing the supervisor leaves no process behind, even one stuck in a loop', async (t) => {
  const app = await copyApp(t);
  await app.shrinkClient();
  await app.save(ROUTE_FILE, route('response.end(() => { for (;;); })'));
  // This one runs under tsx itself, as `npm run start-dev` does.
  const dev = launchPlain(t, ['bin/sparkgap.js', 'dev'], app.root, app.env);
  const url = await dev.url();
  await text(new URL('/probe', url));

  dev.child.kill('SIGKILL');
  await dev.closed;
  const error = await t.throwsAsync(fetch(url));
  t.is(error.cause.code, 'ECONNREFUSED');
});
