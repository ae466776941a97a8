import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import anyTest from 'ava';
import mongoose from 'mongoose';
import { queue, SetupError } from 'sparkgap';
import { Inbox, startApp, watching } from 'sparkgap/testing';
import { z } from 'zod';
import { systemClock } from '../../../framework/base/clock.ts';
import { Cluster } from '../../../framework/base/cluster/cluster.ts';
import { MemoryHub, memoryBackend } from '../../../framework/base/cluster/memory.ts';
import { Jobs } from '../../../framework/features/jobs/jobs.ts';
import { byId, records } from '../../../framework/features/jobs/record.ts';
import { ManualClock } from '../../support/clock.ts';
import { gate } from '../../support/serve.ts';

const test = anyTest.serial;
const root = join(import.meta.dirname, 'no-app');
const app = await startApp({
  root,
  settings: { logLevel: 'silent' },
  routes: (_express, crossroads, { jobs }) =>
    crossroads
      .addRoute('/status', (_spark, { data }) => jobs.status(data.id, data.owner), { read: true })
      .addRoute('/locked-at', async (_spark, { data }) => Number((await records().findOne(byId(data))).lockedAt), {
        read: true,
      })
      .addRoute('/list', (_spark, { data }) => jobs.list(data), { read: true }),
});
anyTest.after.always(() => app.close());
const client = app.connect();
let count = 0;

/** A node on the app's database, which has not started to run jobs. */
async function prepared(t, queues, clock, hub = new MemoryHub()) {
  const cluster = new Cluster(memoryBackend(hub), systemClock, app.log);
  const jobs = new Jobs(cluster, true, () => app, clock);
  t.teardown(() => jobs.close().then(() => cluster.close()));
  await jobs.load(root, queues);
  await cluster.start();
  await jobs.prepare();
  return jobs;
}

/** A queue of its own, and nodes for it that share a manual clock. */
function define(t, options) {
  const name = `queue-${++count}`;
  const defined = queue(options);
  const [hub, clock] = [new MemoryHub(), new ManualClock()];
  async function node({ start = true, changes = {} } = {}) {
    const own = { ...defined, ...changes };
    const jobs = await prepared(t, { [name]: own }, clock, hub);
    if (start) jobs.start();
    const add = (...values) => jobs.add(own, ...values);
    return { jobs, add };
  }
  async function until(check) {
    const lists = watching(client, '/list', { queue: name });
    return lists.until(check).finally(() => lists.stop());
  }
  const reaches = async (state) => (await until(([job]) => job?.state === state))[0];
  return { name, clock, node, until, reaches };
}

/** Moves the clock once the node is at rest, and lets it do what has become due. */
async function pass(clock, jobs, milliseconds) {
  await jobs.idle();
  clock.advance(milliseconds);
  await jobs.idle();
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
    for (const number of numbers) await add(number);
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
    [{ cron: '0 0 30 2 *' }, /"queue-\d+" has no valid schedule: "0 0 30 2 \*" in UTC. That date never comes/],
    [{ cron: '0 3 * * *', timezone: 'Nowhere/Land' }, /Nowhere\/Land. There is no such time zone/],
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
  const { clock, node } = define(t, {
    requeueOnFailure: true,
    maxAttempts: 3,
    run: () => Promise.reject(new Error('Down')),
    onMaxAttemptsExhausted: (_payload, job, error) => exhausted.push([job.attempt, error.message]),
  });
  const { jobs, add } = await node();
  const id = await add();
  for (const delay of [10_000, 20_000]) {
    await jobs.idle();
    const [{ due }] = await jobs.list({ id });
    t.is(due - clock.now(), delay);
    await pass(clock, jobs, delay);
  }
  t.deepEqual(exhausted, [[3, 'Down']]);
  t.is(await jobs.retry({ id }), 1);
  await jobs.idle();
  t.like(await jobs.list({ id }), [{ state: 'waiting', attempts: 1 }]);
});

test('the preflight drops a job or puts it off at no cost, and ended jobs are cleared in time', async (t) => {
  let asked = 0;
  const ran = [];
  const preflight = { onBeforeAdd: (word) => word !== 'drop', okayToRun: () => ++asked > 2, requeueDelay: 20 };
  const run = (word, job) => [ran.push([word, job.attempt]), word === 'fail' && job.failed()];
  const { name, clock, node } = define(t, { payload: z.string(), preflight, keepCompleted: 30, keepFailed: 60, run });
  const { jobs, add } = await node();
  const kept = async () => (await jobs.list({ queue: name })).map(({ state }) => state);
  t.is(await add('drop'), undefined);
  await add('keep');
  await pass(clock, jobs, 20);
  await pass(clock, jobs, 20);
  t.deepEqual([ran, asked], [[['keep', 1]], 3]);
  await add('fail', { at: new Date(clock.now() + 100) });
  await pass(clock, jobs, 29);
  t.deepEqual(await kept(), ['waiting', 'completed']);
  await pass(clock, jobs, 70);
  t.deepEqual(await kept(), ['waiting']);
  await pass(clock, jobs, 1);
  await pass(clock, jobs, 59);
  t.deepEqual(await kept(), ['failed']);
  await pass(clock, jobs, 1);
  t.deepEqual(await kept(), []);
});

test('a queue may set any of its times further off than a Date reaches', async (t) => {
  const never = Number.MAX_SAFE_INTEGER;
  const { name, node } = define(t, {
    payload: z.string(),
    keepCompleted: never,
    keepFailed: never,
    retryDelay: never,
    requeueOnFailure: true,
    preflight: { okayToRun: (way) => way !== 'postpone', requeueDelay: never },
    run: (way, job) => way === 'fail' && job.failed(),
  });
  const retrying = await node();
  for (const way of ['complete', 'fail', 'postpone']) await retrying.add(way);
  await retrying.jobs.idle();
  await retrying.jobs.close();
  const { jobs, add } = await node({ changes: { requeueOnFailure: false } });
  await add('fail');
  await jobs.idle();
  const found = (await jobs.list({ queue: name })).map(({ state, attempts, due }) => [state, attempts, due?.getTime()]);
  t.deepEqual(found.reverse(), [
    ['completed', 1, undefined],
    ['waiting', 1, 8.64e15],
    ['waiting', 0, 8.64e15],
    ['failed', 1, undefined],
  ]);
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
  const { clock, node, until, reaches } = define(t, { payload: z.number(), lockLifetime: 6000, run });
  const [{ add }] = await Promise.all([node({ start: false }), node(), node(), node()]);
  const id = await add(0);
  await reaches('running');
  await Promise.all(Array.from({ length: 20 }, (_, index) => add(index + 1)));
  await until((list) => list.filter(({ state }) => state === 'completed').length === 20);
  const locks = watching(client, '/locked-at', id);
  for (let renewal = 0; renewal < 9; renewal++) {
    clock.advance(1000);
    await locks.until((lockedAt) => lockedAt === clock.now());
  }
  await add(21);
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
  const { clock, node } = define(t, { lockLifetime: 6000, run });
  const { jobs, add } = await node();
  const id = await add();
  await started;
  await records().updateOne(byId(id), { $set: { lastModifiedBy: 'another' } });
  clock.advance(1000);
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

  let runs = 0;
  const cron = define(t, { cron: '@hourly', run: () => ++runs });
  const nodes = await Promise.all([cron.node(), cron.node(), cron.node()]);
  const rest = () => Promise.all(nodes.map(({ jobs }) => jobs.idle()));
  for (const hour of [1, 2, 3]) {
    await rest();
    cron.clock.advance(3_600_000);
    await rest();
    t.is(runs, hour);
  }
  await Promise.all(nodes.map(({ jobs }) => jobs.close()));
  t.is((await app.jobs.list({ queue: cron.name })).length, 1);
  await cron.node({ changes: { cron: undefined } });
  t.deepEqual(await app.jobs.list({ queue: cron.name }), []);
});

test('a restart keeps a missed tick and a retry, and a changed schedule starts afresh', async (t) => {
  const ran = [];
  const run = (_payload, { attempt }) => ran.push(attempt) === 1 && Promise.reject(new Error('Down'));
  const { name, clock, node } = define(t, { cron: '0 9 * * monday', requeueOnFailure: true, run });
  clock.time = Date.parse('2027-01-06T12:00Z');
  async function restart(changes) {
    const { jobs } = await node({ changes });
    await jobs.idle();
    await jobs.close();
    return (await jobs.list({ queue: name }))[0].due.toISOString();
  }
  t.is(await restart(), '2027-01-11T09:00:00.000Z');
  clock.time = Date.parse('2027-01-27T12:00Z');
  t.is(await restart(), '2027-01-27T12:00:10.000Z');
  t.is(await restart(), '2027-01-27T12:00:10.000Z');
  clock.advance(10_000);
  t.is(await restart(), '2027-02-01T09:00:00.000Z');
  t.is(await restart({ timezone: 'Asia/Tokyo' }), '2027-02-01T00:00:00.000Z');
  t.deepEqual(ran, [1, 2]);
});

test('jobs that version 0.1.0 stored carry on, and the schedules that it misread are put right', async (t) => {
  const lines = readFileSync(join(import.meta.dirname, 'stored-0.1.0.jsonl'), 'utf8')
    .trim()
    .split('\n');
  await records().insertMany(lines.map((line) => mongoose.mongo.BSON.EJSON.parse(line)));
  const ran = [];
  const payload = z.string();
  const run = (word, { attempt }) => void ran.push(`${word} ${attempt}`);
  const scheduled = (cron, timezone) => queue({ cron, timezone, run: (_payload, job) => run(cron, job) });
  const queues = {
    mail: queue({ payload, run }),
    report: queue({ payload, run }),
    nightly: scheduled('0 3 * * *', 'Europe/Paris'),
    weekly: scheduled('0 9 * * monday'),
    monthly: scheduled('@monthly'),
    interval: scheduled('1 hour and 30 minutes'),
  };
  const clock = new ManualClock();
  clock.time = Date.parse('2026-12-21T02:20:10Z');
  const jobs = await prepared(t, queues, clock);
  const dueOf = async (name) => (await jobs.list({ queue: name }))[0].due.toISOString();
  t.deepEqual(await Promise.all(['nightly', 'weekly', 'monthly', 'interval'].map(dueOf)), [
    '2026-12-22T02:00:00.000Z',
    '2026-12-21T09:00:00.000Z',
    '2027-01-01T00:00:00.000Z',
    '2026-12-21T03:50:04.435Z',
  ]);
  t.like(await jobs.list({ queue: 'report' }), [
    { state: 'waiting' },
    { state: 'failed', error: 'No paper' },
    { state: 'completed', owner: 'author', result: { sent: true } },
  ]);

  jobs.start();
  for (const [wait, ...expected] of [
    [0, 'waiting 1'],
    [30_000, 'running 2'],
    [30_000, 'retrying 2'],
    [600_000, 'delayed 1'],
    [7 * 3_600_000, '0 9 * * monday 1', '1 hour and 30 minutes 1'],
  ]) {
    await pass(clock, jobs, wait);
    t.deepEqual(ran.splice(0).sort(), expected);
  }
  t.is(await dueOf('weekly'), '2026-12-28T09:00:00.000Z');
  await jobs.retry({ queue: 'report' });
  await jobs.idle();
  t.deepEqual(ran, ['failed 1']);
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
