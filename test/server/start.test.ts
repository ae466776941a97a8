import { once } from 'node:events';
import { connect } from 'node:net';
import test from 'ava';
import crossroads from 'crossroads';
import Primus from 'primus';
import { cache } from 'sparkgap';
import { Inbox } from 'sparkgap/testing';
import { WebSocket } from 'ws';
import { Cleanup } from '../../framework/base/cleanup.ts';
import { systemClock } from '../../framework/base/clock.ts';
import { Cluster } from '../../framework/base/cluster/cluster.ts';
import { MemoryHub, memoryBackend } from '../../framework/base/cluster/memory.ts';
import { anyChange } from '../../framework/data/changes/change.ts';
import { ChangeBus } from '../../framework/data/changes/change-bus.ts';
import { sendEventsTo } from '../../framework/server/socket/ws-internals.ts';
import { serve } from '../support/serve.ts';

const fail = (message) => () => Promise.reject(new Error(message));

test('cleaning up runs every step once, in reverse, and reports each that failed', async (t) => {
  const [cleanup, done] = [new Cleanup(), []];
  for (const step of [() => done.push(1), fail('second'), () => done.push(3), fail('fourth')]) cleanup.add(step);
  const { errors } = await t.throwsAsync(cleanup.run);
  await t.throwsAsync(cleanup.run);
  t.deepEqual(done, [3, 1]);
  t.deepEqual(
    errors.map(({ message }) => message),
    ['fourth', 'second'],
  );
});

test.serial('a server whose backend fails to close still frees everything else', async (t) => {
  const backend = { ...memoryBackend(), close: fail('stuck') };
  const app = await serve({ teardown() {} }, () => {}, { backend });
  await t.throwsAsync(app.close(), { message: 'stuck' });
  await t.throwsAsync(once(connect(new URL(app.url).port, '127.0.0.1'), 'connect'), { code: 'ECONNREFUSED' });
  await t.throwsAsync(cache('late').findOne('key'), { message: /needs a running server/ });
});

test.serial('a start that fails reports its own cause, even if cleaning up fails too', async (t) => {
  const [logged, { error }] = [[], console];
  console.error = (_text, cause) => logged.push(cause.message);
  t.teardown(() => Object.assign(console, { error }));
  const backend = { ...memoryBackend(), close: fail('stuck') };
  await t.throwsAsync(serve(t, fail('no routes'), { backend }), { message: 'no routes' });
  t.deepEqual(logged, ['stuck']);
});

test.serial('a version of Primus or crossroads without the part that is needed fails the start by name', async (t) => {
  const route = (router) => router.addRoute('/a/{b}', () => 1);
  const { Transformer } = Primus;
  Primus.Transformer = { prototype: { request() {} } };
  await t.throwsAsync(serve(t, route), { message: /Primus has no Transformer.upgrade\(\)/ });
  Primus.Transformer = Transformer;

  const { compilePattern } = crossroads.patternLexer;
  crossroads.patternLexer.compilePattern = () => /^\/(\w+)$/;
  await t.throwsAsync(serve(t, route), { message: /version of crossroads/ });
  Object.assign(crossroads.patternLexer, { compilePattern });
});

test("a socket of ws that does not report through Sparkgap's subclass is refused by name", (t) => {
  t.throws(() => sendEventsTo(new WebSocket(null, undefined, {}), {}), { message: /version of ws/ });
});

test('a change reaches caches before other subscribers on every node, and the caches of 0.1.0 too', async (t) => {
  const [hub, heard] = [new MemoryHub(), new Inbox('change')];
  const [here, there, old] = [0, 1, 2].map(() => new Cluster(memoryBackend(hub), systemClock, console));
  const [bus] = [here, there].map((cluster, node) => {
    const changes = new ChangeBus(cluster, { dataDir: 'unused' });
    t.teardown(() => changes.close());
    changes.subscribe(({ change }) => heard.put(`${node} watch ${change.namespace}`));
    changes.subscribeCache(({ change }) => heard.put(`${node} cache ${change.namespace}`));
    return changes;
  });
  old.topic('written', (namespace) => heard.put(`old cache ${namespace}`));
  for (const cluster of [here, there, old]) {
    t.teardown(() => cluster.close());
    await cluster.start();
  }
  bus.publishChange(anyChange('db.a'));
  t.deepEqual(await heard.take(5), ['0 cache db.a', '0 watch db.a', '1 cache db.a', '1 watch db.a', 'old cache db.a']);
});
