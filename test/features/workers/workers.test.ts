import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { SetupError, WorkerError, worker } from 'sparkgap';
import { ManualClock } from '../../support/clock.ts';
import { tempFolder } from '../../support/processes.ts';
import { refusal, serve } from '../../support/serve.ts';

const FILES = {
  'package.json': '{ "type": "module" }',
  'app/double.ts': 'export enum By { two = 2 }',
  'app/workers/echo.ts': `import { threadId } from 'node:worker_threads';
    import { By } from '../double.ts';
    export default async (data: unknown) => ({ data, threadId, two: By.two });`,
  'app/workers/spin.ts': `import { writeFileSync } from 'node:fs';
    export default (file: string) => { writeFileSync(file, ''); for (;;); };`,
  'app/workers/fail.ts': `export default (how: string) => {
    if (how === 'exit') process.exit(3);
    if (how === 'text') throw 'just text';
    if (how === 'function') return () => 1;
    if (how === 'later') return new Promise(() => setImmediate(() => { throw new Error('uncaught'); }));
    throw Object.assign(new RangeError('too far'), { code: 'E_FAR', retry() {} });
  };`,
  'app/workers/bare.ts': 'export const work = 1;',
  'app/workers/broken.ts': "import './absent.ts';",
};

async function start(t, options) {
  const root = await tempFolder(t, FILES);
  const routes = (crossroads) => crossroads.addRoute('/ping', () => 'pong');
  return {
    root,
    app: await serve(t, routes, {
      root,
      settings: { workerThreads: 1, limits: { messagesPerSecond: 1e9 } },
      ...options,
    }),
  };
}

test.serial('with no server, worker() says so', async (t) => {
  await t.throwsAsync(worker('echo'), { instanceOf: SetupError, message: /worker\("echo"\) needs a running server/ });
});

test.serial(
  'a worker gets a copy on a pooled thread, and each failure is clear and leaves the pool usable',
  async (t) => {
    const { app } = await start(t);
    const make = () => ({ at: new Date(5), bytes: Buffer.from('abc'), map: new Map([[1, 2n]]) });
    const data = make();
    const calls = [worker('echo', data), app.worker('echo', data)];
    data.at.setTime(6);
    const [first, second] = await Promise.all(calls);
    t.deepEqual(first, { data: make(), threadId: second.threadId, two: 2 });
    t.deepEqual(second, first);
    t.not(first.threadId, 0);

    const failures = [
      ['absent', 1, 'unknown', /no worker "absent".*bare, broken, echo, fail, spin/],
      ['../double', 1, 'unknown', /no worker/],
      ['echo', () => 1, 'uncopyable', /data for worker "echo"/],
      ['fail', 'function', 'uncopyable', /result of worker "fail"/],
      ['fail', 'text', 'failed', /just text/],
      ['bare', 1, 'failed', /must export a function/],
      ['broken', 1, 'failed', /absent\.ts/],
      ['fail', 'exit', 'exited', /"fail" ended.*3/],
      ['fail', 'later', 'exited', /uncaught/],
    ];
    const refused = failures.map(([name, input, code, message]) =>
      t.throwsAsync(worker(name, input), { instanceOf: WorkerError, code, message }),
    );
    // It waits behind calls that end their threads.
    const { cause } = await refusal(worker('fail'));
    await Promise.all(refused);
    t.like(cause, { name: 'RangeError', message: 'too far', code: 'E_FAR' });
    t.regex(cause.stack, /fail\.ts:6/);
    await t.throwsAsync(worker('echo', 1, { timeout: Number.NaN }), { message: /timeout must be/ });
    t.like(await worker('echo', 7), { data: 7 });
  },
);

test.serial('requests are answered during an endless loop, which a timeout, a signal or closing ends', async (t) => {
  const clock = new ManualClock();
  const { app, root } = await start(t, { clock });
  const client = app.connect();
  async function spin(mark, options) {
    const ended = refusal(worker('spin', join(root, mark), options));
    while (!existsSync(join(root, mark))) await client.request('/ping');
    return { ended };
  }

  const timed = await spin('timed', { timeout: 50 });
  t.is(await client.request('/ping'), 'pong');
  const waiting = refusal(worker('echo', 1, { timeout: 10 }));
  const behind = worker('echo', 2);
  clock.advance(10);
  t.like(await waiting, { code: 'timeout' });
  clock.advance(40);
  t.like(await timed.ended, { code: 'timeout', message: 'Worker "spin" took over 50 ms.' });
  t.like(await behind, { data: 2 });

  const controller = new AbortController();
  const reason = new Error('No longer wanted');
  const aborted = await spin('aborted', { signal: controller.signal });
  controller.abort(reason);
  t.is(await aborted.ended, reason);
  t.is(await refusal(worker('echo', 1, { signal: controller.signal })), reason);

  const last = await spin('last');
  const queued = refusal(worker('echo'));
  await app.close();
  for (const error of [last.ended, queued, refusal(app.worker('echo'))]) t.like(await error, { code: 'closed' });
});
