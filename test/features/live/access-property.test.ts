import test from 'ava';
import fc from 'fast-check';
import { connect } from 'sparkgap/client';
import { fuzzOptions } from '../../support/fuzz.ts';
import { eventually } from '../../support/network.ts';
import { processNodes } from '../../support/nodes.ts';
import { proxy } from '../../support/proxy.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';

const USERS = ['a', 'b', 'c'].map((letter) => letter.repeat(24));
const TEAMS = ['red', 'blue'];
const CLIENTS = 6;
const PATHS = [
  ...['guarded', 'loaded', 'staff', 'greeting'].flatMap((name) => TEAMS.map((team) => `${name}/${team}`)),
  'scoped/list',
];

const user = fc.constantFrom(...USERS);
const client = fc.nat(CLIENTS - 1);
const kind = (weight, names, fields) => ({
  weight,
  arbitrary: fc.record({ act: fc.constantFrom(...names), ...fields }),
});
const action = fc.oneof(
  kind(8, ['join', 'leave'], { user, client, team: fc.constantFrom(...TEAMS) }),
  kind(4, ['promote', 'demote'], { user, client }),
  kind(1, ['revoke'], { user, client }),
  kind(2, ['write'], { client }),
  kind(3, ['signIn'], { user, client }),
  kind(1, ['signOut'], { client }),
  kind(3, ['rewatch', 'request'], { client, path: fc.constantFrom(...PATHS) }),
);

/** Who had which right after each step. A right is a team's name, `admin`, or the id of a login that is not revoked. */
class Rights {
  history = [new Set()];

  step(edit) {
    const rights = new Set(this.history.at(-1));
    edit(rights);
    return this.history.push(rights) - 1;
  }

  /** A value that was written at `step` may be shown to one who had all the rights then, or has had them since. */
  allow(step, needed) {
    return needed.every((right) => this.history.slice(step).some((rights) => rights.has(right)));
  }
}

/** What is wrong with showing a value to a client, if anything. */
function leakIn(value, path, { user, loginKey }, rights) {
  if (!user) return 'a guest got a value';
  if (value.for && value.for !== user._id) return "it is another user's";
  const records = value.items ?? value.cards ?? [value].flat();
  const right = (record) => `${user._id} ${path.startsWith('staff') ? 'admin' : (record.team ?? record._id)}`;
  const secret = records.find((record) => !rights.allow(record.step, [right(record), loginKey]));
  return secret && `${JSON.stringify(secret)} was written after access was lost`;
}

async function storm(t, urls, seed, seen) {
  const rights = new Rights();
  const leaks = [];
  const clients = Array.from({ length: CLIENTS }, (_, index) => connect(urls[index % urls.length]));
  await clients[0].request('/reset', { users: USERS, teams: TEAMS });
  const shown = clients.map(() => ({}));
  const stops = clients.map(() => ({}));
  const inspect = (index, path, value) => {
    const leak = leakIn(value, path, clients[index], rights);
    if (leak) leaks.push(`Client ${index} on ${path}, at step ${rights.history.length - 1}: ${leak}`);
    seen.add(path.split('/')[0]);
  };
  const watch = (index, path) => {
    const show = (value) => {
      inspect(index, path, value);
      shown[index][path] = JSON.stringify(value);
    };
    const onError = ({ status }) => {
      seen.add(status);
      shown[index][path] = status;
    };
    stops[index][path]?.();
    shown[index][path] = undefined;
    stops[index][path] = clients[index].watch(`/fresh/${path}`, {}, show, { recover: true, onError });
  };
  const ask = (index, how, path) =>
    clients[index].request(`/${how}/${path}`).then(JSON.stringify, ({ status }) => status);

  let logins = 0;
  const signIn = async (index, id) => {
    const key = `login ${id} ${logins++}`;
    for (const each of rights.history) each.add(key);
    clients[index].loginKey = key;
    await clients[index].request(`/as/${id}`);
  };
  const act = async ({ act: change, client: index, user, team, path }) => {
    if (change === 'signIn') return signIn(index, user);
    if (change === 'signOut') return clients[index].request('/nobody');
    if (change === 'rewatch') return watch(index, path);
    if (change === 'request') {
      const asker = { user: clients[index].user, loginKey: clients[index].loginKey };
      const value = await clients[index].request(`/reused/${path}`).catch(() => undefined);
      // Another node may not have heard of a role or a login yet, as for any request.
      const leak = value && urls.length === 1 && leakIn(value, path, asker, rights);
      return leak && leaks.push(`A request of ${path}: ${leak}`);
    }
    const step = rights.step((now) => {
      if (change === 'join' || change === 'promote') now.add(`${user} ${team ?? 'admin'}`);
      if (change === 'leave' || change === 'demote') now.delete(`${user} ${team ?? 'admin'}`);
      if (change === 'revoke') for (const right of now) if (right.startsWith(`login ${user}`)) now.delete(right);
    });
    await writers[index % writers.length].request('/step', { change, user, team, step });
  };

  const writers = urls.map((url) => connect(url));
  const end = () => [...clients, ...writers].map((each) => each.end());
  t.teardown(end);
  for (const index of clients.keys()) {
    await signIn(index, USERS[index % USERS.length]);
    for (const path of PATHS) watch(index, path);
  }
  const questions = [...clients.keys()].flatMap((index) => PATHS.map((path) => [index, path]));
  for (const burst of fc.sample(fc.noBias(fc.array(action, { minLength: 15, maxLength: 30 })), { seed, numRuns: 5 })) {
    for (const each of burst) await act(each);
    let answers;
    const isSettled = async () => {
      const asked = questions.map(([index, path]) =>
        Promise.all([ask(index, 'fresh', path), ask(index, 'reused', path)]),
      );
      answers = (await Promise.all(asked)).map(([fresh, reused], at) => {
        const [index, path] = questions[at];
        return { index, path, fresh, reused, watched: shown[index][path] };
      });
      answers = answers.filter(({ fresh, reused, watched }) => fresh !== reused || fresh !== watched);
      return answers.length === 0;
    };
    await eventually(isSettled).catch(() => {});
    t.deepEqual(answers, [], JSON.stringify(burst));
    t.deepEqual(leaks, [], JSON.stringify(burst));
  }
  end();
}

async function check(t, urls) {
  const { seed, numRuns } = fuzzOptions(t, 1, 2);
  const seen = new Set();
  for (let round = 0; round < numRuns && t.passed; round++) await storm(t, urls, seed + round, seen);
  t.deepEqual([...seen].sort(), [401, 403, 'greeting', 'guarded', 'loaded', 'scoped', 'staff']);
}

const TITLE = 'through joins, leaves, roles, sign-outs and writes, a user sees what a fresh request gives, and no more';

test.serial(`${TITLE} (one node)`, async (t) => {
  const start = await processNodes(t, 'board-node.ts');
  await check(t, [(await start()).url]);
});

requires('redis-server')(`${TITLE} (two nodes, of which one hears late)`, async (t) => {
  const redis = await startRedis(t);
  const slow = Object.assign(await proxy(t, redis.url), { lag: 30 });
  const start = await processNodes(t, 'board-node.ts');
  const nodes = await Promise.all(
    [redis.url, slow.url.replace('http', 'redis')].map((url) => start({ REDIS_URL: url })),
  );
  await check(
    t,
    nodes.map(({ url }) => url),
  );
});
