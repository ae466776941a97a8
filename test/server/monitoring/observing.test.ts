import test from 'ava';
import { connect } from 'sparkgap/client';
import { startApp, testEnvironment, watching } from 'sparkgap/testing';
import { CHECKOUT, launch } from '../../support/processes.ts';
import { refusal, serve } from '../../support/serve.ts';

test("a request's line has its route, status and duration, and the id that the client's error has", async (t) => {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const start = (own) =>
    launch(t, ['--import=tsx', 'test/support/capped-node.ts'], CHECKOUT, { ...env, REQUEST_TIMEOUT: '20', ...own });
  const [production, development] = [
    start({ NODE_ENV: 'production' }),
    start({ NODE_ENV: 'development', LOG_LEVEL: 'debug' }),
  ];
  const clients = [connect(await production.url()), connect(await development.url())];
  t.teardown(() => clients.map((client) => client.end()));

  await clients[0].request('/well');
  for (const [path, route, status] of [
    ['/never', '/never', 504],
    ['/private/path', '(refused)', 404],
  ]) {
    const { id } = await refusal(clients[0].request(path));
    const line = JSON.parse((await production.prints(/^\{.*"Request"\}$/m))[0]);
    t.like(line, { route, status, id });
    t.is(typeof line.duration, 'number');
  }
  await clients[1].request('/well');
  await development.prints(/^\d\d:\d\d:\d\d DEBUG Request route="\/well" status=200 duration=[\d.]+ id="[\w-]+"$/m);
});

test('metrics are off by default, and otherwise count by route pattern on a port of their own', async (t) => {
  t.is((await serve(t, () => {})).metricsUrl, undefined);
  const app = await startApp({ environment: { METRICS_PORT: '0' } });
  t.teardown(() => app.close());
  const client = app.connect();
  await watching(client, '/article/list').next();
  for (const id of ['1', '2']) await refusal(client.request(`/article/${id.repeat(24)}`));
  const lines = (await (await fetch(app.metricsUrl)).text()).split('\n');
  const expected = [
    'sparkgap_requests_total{route="/article/{articleId}",status="404"} 2',
    'sparkgap_request_duration_seconds_count{route="/article/{articleId}"} 2',
    'sparkgap_sockets 1',
    'sparkgap_links 1',
    'sparkgap_watches 1',
    'sparkgap_unsent_bytes 0',
  ];
  t.deepEqual(
    expected.filter((line) => !lines.includes(line)),
    [],
  );
  t.true(lines.some((line) => /^sparkgap_queue_depth\{queue="[\w-]+"\} 0$/.test(line)));
  t.is((await fetch(`${app.url}/metrics`)).status, 404);
});
