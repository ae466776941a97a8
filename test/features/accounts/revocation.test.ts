import { connect } from 'sparkgap/client';
import { events, pushes, watching } from 'sparkgap/testing';
import { processNodes } from '../../support/nodes.ts';
import { CHECKOUT, launch } from '../../support/processes.ts';
import { startRedis } from '../../support/redis.ts';
import { requires } from '../../support/requires.ts';
import { refusal } from '../../support/serve.ts';

const test = requires('redis-server');

test('across two nodes: revocation, roles, shared limits, rotated secrets and a clean log', async (t) => {
  const start = await processNodes(t, 'account-node.ts', { REDIS_URL: (await startRedis(t)).url });
  const secrets = {
    JWT_SECRET: 'a newer secret that is long enough too',
    JWT_PREVIOUS_SECRETS: start.variables.JWT_SECRET,
  };
  const [a, b] = await Promise.all([start(), start(secrets)]);
  const open = ({ url }, token) => {
    const client = connect(url, { token });
    t.teardown(() => client.end());
    return client;
  };
  const credentials = { username: 'author', email: 'author@example.com', password: 'hunter2-and-more' };
  await open(a).request('/auth/signup', { ...credentials, roles: ['admin'] });

  /** Signs in on one node, and uses that token on the other, whose secret has been rotated. */
  async function session() {
    const own = open(a);
    const { token } = await own.request('/auth/signin', credentials);
    const far = open(b, token);
    await far.request('/room/join');
    const me = watching(far, '/users/me');
    await me.next();
    const [users, heard] = [events(far, 'user'), pushes(far)];
    const isRevoked = async () => {
      await users.until((user) => user === null);
      t.is((await me.errors.next()).status, 401);
      await own.request('/room/say', token);
      t.is(await heard.until((data) => data.endsWith(token)), `after ${token}`);
      t.is((await refusal(far.request('/auth/resume', { token }))).status, 401);
      t.is((await fetch(`${b.url}/api/users/me`, { headers: { authorization: `Bearer ${token}` } })).status, 401);
      t.deepEqual(await far.request('/article/list'), []);
    };
    return { own, far, token, users, isRevoked };
  }

  const [first, second, third] = [await session(), await session(), await session()];
  await first.own.request('/auth/signout');
  await first.isRevoked();

  t.is((await refusal(second.far.request('/staff'))).status, 403);
  t.is((await refusal(first.far.request('/staff'))).status, 401);
  const role = (verb) =>
    launch(t, ['bin/sparkgap.js', 'role', verb, ' AUTHOR@example.com', 'editor'], CHECKOUT, start.variables).closed;
  t.is(await role('grant'), 0);
  t.deepEqual((await second.users.next()).roles, ['editor']);
  const staff = watching(second.far, '/staff');
  t.is(await staff.next(), 'secret');
  t.is(await role('revoke'), 0);
  t.is((await staff.errors.next()).status, 403);

  await refusal(second.own.request('/fail', { password: credentials.password, token: second.token }));
  await a.prints(/Cannot use \[hidden\] or \[hidden\]/);
  t.false(
    [credentials.password, second.token].some((secret) => a.output.stdout.includes(secret)),
    a.output.stdout,
  );

  await second.own.request('/auth/signout-everywhere');
  await second.isRevoked();
  await third.isRevoked();

  const guessers = [open(a), open(b)];
  const guess = (turn, password) =>
    refusal(guessers[turn % 2].request('/auth/signin', { username: turn % 3 ? 'Author' : 'author ', password }));
  for (let turn = 0; turn < 10; turn++) t.is((await guess(turn, 'wrong')).status, 401);
  const limited = await guess(0, credentials.password);
  t.like(limited, { status: 429, code: 'rate_limited', message: 'Too many attempts. Try again in 15 minutes.' });
  t.true(limited.retryAfter > 800 && limited.retryAfter <= 900);
});
