import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { tempFolder } from './processes.ts';
import { findProgram } from './requires.ts';

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** A redis-server of the test's own, which it may kill and start again. It keeps only what `SAVE` is told to. */
export async function startRedis(t) {
  const [port, dir] = await Promise.all([freePort(), tempFolder(t)]);
  let child;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      child = spawn(findProgram('redis-server'), ['--bind', '127.0.0.1', '--port', port, '--dir', dir, '--save', '']);
      let output = '';
      await new Promise((resolve, reject) => {
        child.stdout.on('data', (text) => {
          output += text;
          if (output.includes('Ready to accept')) resolve();
        });
        child.once('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
      });
    },
    async kill() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
  };
  t.teardown(redis.kill);
  await redis.start();
  return redis;
}
