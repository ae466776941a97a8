import test from 'ava';
import fc from 'fast-check';
import { RequestQueue } from '../../framework/router/request-queue.ts';
import { echo, gate, serve } from '../support/serve.ts';

test("one client's writes run one at a time, while its reads and other clients do not wait", async (t) => {
  const held = gate();
  const log = [];
  const write = async (_spark, { data }) => {
    log.push(`start ${data.name}`);
    if (data.hold) await held;
    log.push(`end ${data.name}`);
  };
  const app = await serve(t, (crossroads) =>
    crossroads
      .addRoute('/write', write)
      .addRoute('/beside', write, { concurrent: true })
      .addRoute('/read', echo, { read: true }),
  );
  const client = app.connect();
  const writes = [client.request('/write', { name: 'a', hold: true }), client.request('/write', { name: 'b' })];
  await client.request('/read');
  await client.request('/beside', { name: 'beside' });
  await app.connect().request('/write', { name: 'other' });
  held.open();
  await Promise.all(writes);
  t.is(log.join(', '), 'start a, start beside, end beside, start other, end other, end a, start b, end b');
});

test('in any schedule, a request starts exactly when nothing that it must wait for is left', (t) => {
  const action = fc.oneof(
    fc.record({ kind: fc.constantFrom('read', 'write', 'write', 'user'), instant: fc.boolean() }),
    fc.record({ finish: fc.nat(20) }),
  );
  const holds = (actions) => {
    const queue = new RequestQueue();
    const tasks = [];
    const unsettled = (list) => list.filter((task) => task.state !== 'settled');
    const finish = (task) => {
      task.state = 'settled';
      queue.done(task);
    };
    const earlier = (task) => tasks.slice(0, tasks.indexOf(task));
    const mustWait = (task) =>
      unsettled(earlier(task)).some(({ route }) => (task.route.ordered ? route.ordered : route.changesUser));
    // A change of user that was given up while waiting keeps its place, so what is behind it may wait longer.
    const mayWait = (task) =>
      mustWait(task) ||
      (!task.route.ordered &&
        earlier(task).some((other) => other.route.changesUser && !other.started && mustWait(other)));
    for (const { kind, instant, finish: index } of actions) {
      if (kind) {
        const task = {
          route: { ordered: kind !== 'read', changesUser: kind === 'user' },
          state: 'waiting',
          start() {
            t.is(task.state, 'waiting');
            t.false(mustWait(task));
            Object.assign(task, { state: 'running', started: true });
            if (instant) finish(task);
          },
        };
        tasks.push(task);
        queue.add(task);
      } else {
        const open = unsettled(tasks);
        if (open.length > 0) finish(open[index % open.length]);
      }
      t.true(tasks.filter((task) => task.state === 'waiting').every(mayWait));
    }
  };
  fc.assert(fc.property(fc.array(action, { maxLength: 30, size: 'max' }), holds), { seed: 4, numRuns: 500 });
});
