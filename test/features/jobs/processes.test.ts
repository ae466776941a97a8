import { join } from 'node:path';
import { connect } from 'sparkgap/client';
import { watching } from 'sparkgap/testing';
import { copyApp, launch } from '../../support/processes.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';

const QUEUE = (options) => `import { queue } from 'sparkgap';
import { z } from 'zod';
export default queue({ payload: z.number(), lockLifetime: 2000, ${options} run(sent, job) {
  console.log('Started', job.id, 'after', Date.now() - sent);
  return process.env.HANG ? new Promise(() => {}) : 'done';
} });`;

const NODE = `import { startServer } from 'sparkgap';
import again from './app/jobs/again.ts';
import once from './app/jobs/once.ts';
const server = await startServer({ routes: (_app, crossroads, { jobs }) => crossroads
  .addRoute('/add', (_spark, { data }) => jobs.add({ again, once }[data], Date.now()))
  .addRoute('/list', () => jobs.list(), { read: true }) });
console.log('It is running at', server.url);
process.on('SIGTERM', () => server.close());`;

requires('redis-server')(
  'after kill -9 another node takes over, and the command lists, retries and removes',
  async (t) => {
    const [app, redis] = await Promise.all([copyApp(t), startRedis(t)]);
    await app.save('app/jobs/again.ts', QUEUE(''));
    await app.save('app/jobs/once.ts', QUEUE('retryOnRestart: false,'));
    await app.save('node.ts', NODE);
    const [MONGO_URL] = await app.sparkgap('db serve').prints(/mongodb:\/\/\S+(?=\s)/);
    const env = { MONGO_URL, REDIS_URL: redis.url, PORT: '0', HOST: '127.0.0.1', JWT_SECRET: 'x'.repeat(32) };
    async function node(extra) {
      const process = launch(t, ['--import=tsx', join(app.root, 'node.ts')], app.root, { ...env, ...extra });
      const client = connect(await process.url());
      t.teardown(() => client.end());
      return { ...process, client };
    }
    async function command(line) {
      const { closed, output } = app.sparkgap(line, env);
      return { code: await closed, ...output };
    }

    const doomed = await node({ HANG: '1' });
    const ids = [];
    for (const name of ['again', 'once']) {
      ids.push(await doomed.client.request('/add', name));
      await doomed.prints(/Started/);
    }
    const heir = await node();
    const lists = watching(heir.client, '/list');

    // The first node's queue is full, so what it adds must run on the other.
    const delays = [];
    for (let round = 0; round < 11; round++) {
      const id = await doomed.client.request('/add', 'again');
      delays.push(Number((await heir.prints(new RegExp(`Started ${id} after (\\d+)\n`)))[1]));
      await lists.until(([job]) => job.id === id && job.state === 'completed');
    }
    // A node that was not told would find each job at its next poll, 30 seconds after the last.
    t.true(Math.max(...delays) < 15_000, `From add to run on another node, in ms: ${delays.join(' ')}`);

    doomed.child.kill('SIGKILL');
    const ended = await watching(heir.client, '/list').until((list) => list.every(({ finished }) => finished));
    t.like(ended.slice(-2), [
      { queue: 'once', state: 'failed', error: 'The server stopped while the job was running' },
      { queue: 'again', state: 'completed', attempts: 2 },
    ]);

    const [listed, retried] = [await command('jobs --state failed'), await command(`jobs retry ${ids[1]}`)];
    t.regex(listed.stdout, new RegExp(`^ID .*\n${ids[1]} +once +failed .*The server stopped.*\n$`));
    t.is(retried.stdout, 'Requeued 1 job\n');
    await lists.until((list) => list.every(({ state }) => state === 'completed'));
    t.is((await command('jobs remove --state completed')).stdout, 'Removed 13 jobs\n');
    await lists.until((list) => list.length === 0);
    t.like(await command('jobs remove'), { code: 1, stdout: '' });

    heir.child.kill();
    t.is(await heir.closed, 0, 'no timer keeps the process alive');
  },
);
