import { once } from 'node:events';
import { join } from 'node:path';
import anyTest from 'ava';
import { queue, SetupError } from 'sparkgap';
import { Inbox, startApp, watching } from 'sparkgap/testing';
import { z } from 'zod';
import { systemClock } from '../../framework/clock.ts';
import { Cluster } from '../../framework/cluster/cluster.ts';
import { MemoryHub, memoryBackend } from '../../framework/cluster/memory.ts';
import { Jobs } from '../../framework/jobs/jobs.ts';
import { byId, records } from '../../framework/jobs/record.ts';
import { gate } from '../support/serve.ts';

const test = anyTest.serial;
const root = join(import.meta.dirname, 'no-app');
const app = await startApp({
  root,
  settings: { logLevel: 'silent' },
  routes: (_express, crossroads, { jobs }) =>
    crossroads
      .addRoute('/status', (_spark, { data }) => jobs.status(data.id, data.owner), { read: true })
      .addRoute('/list', (_spark, { data }) => jobs.list(data), { read: true }),
});
anyTest.after.always(() => app.close());
const client = app.connect();
let count = 0;

/** A queue of its own, and nodes for it on the app's database. */
function define(t, options) {
  const name = `queue-${++count}`;
  const defined = queue(options);
  const hub = new MemoryHub();
  async function node({ start = true, changes = {} } = {}) {
    const cluster = new Cluster(memoryBackend(hub), systemClock, app.log);
    const jobs = new Jobs(cluster, true, () => app);
    t.teardown(() => jobs.close().then(() => cluster.close()));
    const own = { ...defined, ...changes };
    await jobs.load(root, { [name]: own });
    await cluster.start();
    await jobs.prepare();
    if (start) jobs.start();
    const add = (...values) => jobs.add(own, ...values);
    return { jobs, add };
  }
  async function until(check) {
    const lists = watching(client, '/list', { queue: name });
    return lists.until(check).finally(() => lists.stop());
  }
  const reaches = async (state) => (await until(([job]) => job?.state === state))[0];
  return { name, node, until, reaches };
}

test('jobs run first in, first out, and no more at once than the queue allows', async (t) => {
  for (const concurrentJobs of [undefined, 3]) {
    const [started, hold] = [new Inbox('job'), gate()];
    const run = (number) => {
      started.put(number);
      return hold;
    };
    const { name, node } = define(t, { payload: z.number(), concurrentJobs, run });
    const { jobs, add } = await node({ start: false });
    const numbers = [...Array(12).keys()];
    const at = new Date();
    for (const number of numbers) await add(number, { at });
    await add(99, { delay: 3_600_000 });
    jobs.start();
    const first = await started.take(concurrentJobs ?? 1);
    t.deepEqual(await jobs.depths(), { [name]: 12 - first.length });
    hold.open();
    const all = [...first, ...(await started.take(12 - first.length))];
    t.deepEqual(concurrentJobs ? all.toSorted((a, b) => a - b) : all, numbers);
    await jobs.idle();
    t.like(await jobs.list({ queue: name, state: 'waiting' }), [{ payload: 99 }]);
  }
});

test('a bad payload, time or queue is refused by name, and stores nothing', async (t) => {
  const { name, node } = define(t, { payload: z.object({ title: z.string(), on: z.date().optional() }), run() {} });
  const { jobs, add } = await node();
  t.truthy((await t.throwsAsync(add({ title: 1 }))).fields.title);
  t.truthy((await t.throwsAsync(add({ title: '', on: new Date() }))).fields.on);
  await t.throwsAsync(add({ title: '' }, { at: new Date('never') }), { message: /valid Date/ });
  await t.throwsAsync(jobs.add(queue({ run() {} })), { message: /not a queue/ });
  await t.throwsAsync(jobs.remove({}), { message: /needs an id/ });
  t.deepEqual(await jobs.list({ queue: name }), []);
  for (const [options, message] of [
    [{ concurrentJobs: 0 }, /"concurrentJobs" must be/],
    [{ maxAtempts: 2 }, /no option "maxAtempts"/],
    [{ cron: '61 * * * *' }, /no valid schedule/],
    [{ cron: '0 3 * * *', timezone: 'Nowhere/Land' }, /no valid schedule/],
    [{ runOnStartup: true, payload: z.string() }, /must accept undefined/],
  ]) {
    await t.throwsAsync(define(t, { run() {}, ...options }).node(), { instanceOf: SetupError, message });
  }
});

test('returning completes a job, throwing fails it, and the first verdict counts', async (t) => {
  const ways = {
    returns: () => ({ $sum: 3 }),
    throws: () => Promise.reject(new Error('')),
    completed: (job) => [job.completed('early'), job.failed('late')],
    failed: (job) => job.failed('No paper'),
    requeue: (job) => (job.attempt < 3 ? job.requeue() : 'third'),
    delete: (job) => job.delete(),
  };
  const { name, node } = define(t, { payload: z.string(), run: (way, job) => ways[way](job) });
  const { jobs, add } = await node();
  for (const way of Object.keys(ways)) await add(way);
  await jobs.idle();
  const found = (await jobs.list({ queue: name })).map((job) => [job.payload, job.state, job.result ?? job.error]);
  t.deepEqual(found.reverse(), [
    ['returns', 'completed', { $sum: 3 }],
    ['throws', 'failed', 'Error'],
    ['completed', 'completed', 'early'],
    ['failed', 'failed', 'No paper'],
    ['requeue', 'completed', 'third'],
  ]);
});

test('a failure is retried after 10 s, then 20 s, and is given up once at maxAttempts', async (t) => {
  const exhausted = [];
  const { node } = define(t, {
    requeueOnFailure: true,
    maxAttempts: 3,
    run: () => Promise.reject(new Error('Down')),
    onMaxAttemptsExhausted: (_payload, job, error) => exhausted.push([job.attempt, error.message]),
  });
  const { jobs, add } = await node();
  let before = Date.now();
  const id = await add();
  for (const delay of [10_000, 20_000]) {
    await jobs.idle();
    const [{ due }] = await jobs.list({ id });
    t.true(due >= before + delay && due <= Date.now() + delay);
    before = Date.now();
    await records().updateOne(byId(id), { $set: { nextRunAt: new Date() } });
    jobs.wake();
  }
  await jobs.idle();
  t.deepEqual(exhausted, [[3, 'Down']]);
  t.is(await jobs.retry({ id }), 1);
  await jobs.idle();
  t.like(await jobs.list({ id }), [{ state: 'waiting', attempts: 1 }]);
});

test('the preflight drops a job or puts it off at no cost, and ended jobs are cleared in time', async (t) => {
  let asked = 0;
  const ran = new Inbox('job');
  const preflight = { onBeforeAdd: (word) => word !== 'drop', okayToRun: () => ++asked > 2, requeueDelay: 20 };
  const run = (word, job) => [ran.put([word, job.attempt, Date.now()]), word === 'fail' && job.failed()];
  const { node, until } = define(t, { payload: z.string(), preflight, keepCompleted: 30, keepFailed: 60, run });
  const { add } = await node();
  t.is(await add('drop'), undefined);
  await add('keep');
  t.deepEqual([...(await ran.next()).slice(0, 2), asked], ['keep', 1, 3]);
  const at = new Date(Date.now() + 100);
  await add('fail', { at });
  t.true((await ran.next())[2] >= at);
  await until((list) => list.length === 0);
});

test('only its owner can watch the progress of a job', async (t) => {
  const [hold, finish] = [gate(), gate()];
  const { node } = define(t, { run: (_payload, job) => hold.then(() => job.progress(40)).then(() => finish) });
  const id = await (await node()).add(undefined, { owner: 'author' });
  const status = watching(client, '/status', { id, owner: 'author' });
  await status.until(({ state }) => state === 'running');
  hold.open();
  await status.until(({ progress }) => progress === 40);
  finish.open('done');
  t.like(await status.until(({ state }) => state === 'completed'), { progress: 100, result: 'done', error: undefined });
  for (const data of [{ id, owner: 'reader' }, { id }, { id, owner: { $ne: '' } }, { id: 'x', owner: 'author' }]) {
    await t.throwsAsync(async () => client.request('/status', data), { code: 'not_found' });
  }
});

test('nodes share the jobs, and each runs once, even one that outlasts its lock', async (t) => {
  const ran = [];
  const hold = gate();
  const run = async (number) => {
    ran.push(number);
    if (number === 0) await hold;
  };
  const { node, until, reaches } = define(t, { payload: z.number(), lockLifetime: 2000, run });
  const [{ add }] = await Promise.all([node({ start: false }), node(), node(), node()]);
  const id = await add(0);
  await reaches('running');
  await Promise.all(Array.from({ length: 20 }, (_, index) => add(index + 1)));
  await add(21, { delay: 3000 });
  await until((list) => list.filter(({ state }) => state === 'completed').length === 21);
  t.like(await app.jobs.list({ id }), [{ state: 'running', attempts: 1 }]);
  hold.open();
  t.deepEqual(
    ran.toSorted((a, b) => a - b),
    [...Array(22).keys()],
  );
});

test('a node that has lost a lock is told, and its outcome is not stored', async (t) => {
  const started = gate();
  const run = (_payload, { signal }) => {
    started.open();
    return once(signal, 'abort');
  };
  const { jobs, add } = await define(t, { lockLifetime: 1000, run }).node();
  const id = await add();
  await started;
  await records().updateOne(byId(id), { $set: { lastModifiedBy: 'another', lockedAt: new Date(Date.now() + 60_000) } });
  await jobs.idle();
  t.like(await jobs.list({ id }), [{ state: 'running', result: null }]);
});

test('cron and runOnStartup do not multiply with nodes, and a dropped schedule goes', async (t) => {
  let startups = 0;
  const startup = define(t, { runOnStartup: true, run: () => ++startups });
  await Promise.all([startup.node(), startup.node()]);
  await startup.reaches('completed');
  await (await startup.node()).jobs.idle();
  t.is(startups, 1);

  const ticks = new Inbox('tick');
  const cron = define(t, { cron: '* * * * * *', run: () => ticks.put(Math.floor(Date.now() / 1000)) });
  const nodes = await Promise.all([cron.node(), cron.node(), cron.node()]);
  t.is(new Set(await ticks.take(3)).size, 3);
  await Promise.all(nodes.map(({ jobs }) => jobs.close()));
  t.is((await app.jobs.list({ queue: cron.name })).length, 1);
  await cron.node({ changes: { cron: undefined } });
  t.deepEqual(await app.jobs.list({ queue: cron.name }), []);
});

test('closing hands back a job that heeds its signal, and does not wait for one that ignores it', async (t) => {
  const heeds = (_payload, { signal }) => once(signal, 'abort').then(() => signal.throwIfAborted());
  const cases = [
    [{ run: heeds }, { state: 'waiting', attempts: 0 }],
    [{ run: heeds, retryOnRestart: false }, { state: 'failed' }],
    [{ run: () => gate() }, { state: 'running' }],
  ];
  await Promise.all(
    cases.map(async ([options, expected]) => {
      const started = gate();
      const run = (...values) => {
        started.open();
        return options.run(...values);
      };
      const { jobs, add } = await define(t, { ...options, run }).node();
      const id = await add();
      await started;
      await jobs.close();
      t.like(await jobs.list({ id }), [expected]);
    }),
  );
});
