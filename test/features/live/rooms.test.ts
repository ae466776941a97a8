import { inflateSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { events, pushes } from 'sparkgap/testing';
import { systemClock } from '../../../framework/base/clock.ts';
import { ManualClock } from '../../support/clock.ts';
import { clustered, nodesOn } from '../../support/clustered.ts';
import { deliveryRoutes } from '../../support/delivery.ts';
import { eventually, roaming } from '../../support/network.ts';
import { plain } from '../../support/plain.ts';
import { serve } from '../../support/serve.ts';

async function member(node, ...paths) {
  const client = node.connect();
  const extras = { heard: pushes(client), changes: events(client, 'presence') };
  await client.ready;
  for (const path of paths) await client.request(...[path].flat());
  return Object.assign(client, extras);
}

const ids = (entries) => entries.map(({ id }) => id);

clustered('a push reaches a room, a user or all, with or without the sender', async (t, { node }) => {
  const [a, b] = [await node(), await node()];
  const sender = await member(a, '/as/author', '/join/lobby');
  const device = await member(b, '/as/author');
  const listener = await member(b, '/join/lobby');
  const left = await member(b, '/join/lobby', '/leave/lobby');
  await sender.request('/say/lobby', 'others');
  a.to('lobby').push('room');
  a.toUser('author').push('user');
  a.toAll().push('all');
  t.deepEqual(await sender.heard.take(3), ['room', 'user', 'all']);
  t.deepEqual(await device.heard.take(2), ['user', 'all']);
  t.deepEqual(await listener.heard.take(3), ['others', 'room', 'all']);
  t.is(await left.heard.next(), 'all');
});

clustered('server code moves a user into a room and out of it, on every node', async (t, { node }) => {
  const [a, b] = [await node(), await node()];
  const client = await member(b, '/as/author');
  a.toUser('author').join('staff');
  a.to('staff').push('in');
  a.toUser('author').leave('staff');
  a.to('staff').push('out');
  a.toAll().push('end');
  t.deepEqual(await client.heard.take(2), ['in', 'end']);
});

clustered("presence has one entry for a user's tabs on any nodes, and a new node learns it", async (t, { node }) => {
  const [a, b] = [await node(), await node()];
  const onlooker = await member(a, '/as/reader', ['/join/lobby', { presence: true }]);
  t.deepEqual(ids((await onlooker.changes.next()).members), ['reader']);
  const join = ['/join/lobby', { info: { name: 'Author' } }];
  const tabs = [
    await member(b, '/as/author', join),
    await member(a, '/as/author', join),
    await member(b, '/as/author', join),
  ];
  t.like(await onlooker.changes.next(), { room: 'lobby', joins: [{ user: 'author', info: { name: 'Author' } }] });
  const late = await node();
  await eventually(() => ids(late.presence('lobby')).join() === 'author,reader');
  const seen = [];
  late.onPresence((change) => seen.push(change));
  for (const tab of tabs) tab.end();
  const change = await onlooker.changes.next();
  t.deepEqual([change.joins, ids(change.leaves), ids(change.members)], [[], ['author'], ['reader']]);
  await eventually(() => seen.length > 0);
  t.deepEqual(ids(seen[0].leaves), ['author']);
  await tabs[0].changes.none();
});

test('membership survives a resume, and presence a brief absence', async (t) => {
  const clock = new ManualClock();
  const app = await serve(t, deliveryRoutes().routes, { clock });
  const client = await roaming(t, app);
  const heard = pushes(client);
  await client.request('/join/lobby', { presence: true });
  await client.goOffline();
  await eventually(() => app.stats().absentLinks === 1);
  clock.advance(4999);
  t.like(app.presence('lobby'), [{ user: null }]);
  clock.advance(1);
  t.deepEqual(app.presence('lobby'), []);
  app.to('lobby').push('while away');
  await client.goOnline();
  t.is(await heard.next(), 'while away');
  await heard.none();
  t.is(app.presence('lobby').length, 1);
  t.deepEqual(client.presence('lobby'), app.presence('lobby'));
});

/** A bare socket that is signed in. `heard` has the presence messages that it got, and `bytes` their length. */
async function follower(t, node, id, hello) {
  const { ask, send, messages } = await plain(t, node.url);
  if (hello) await ask({ hello: 1, ...hello });
  let seq = 0;
  const self = {
    heard: [],
    bytes: 0,
    async request(route, data) {
      send({ seq: seq++, route, data });
      await messages.until(({ presence, status }) => {
        if (presence) self.heard.push(presence);
        if (presence) self.bytes += JSON.stringify(presence).length;
        return status;
      });
    },
  };
  await self.request(`/as/${id}`);
  return self;
}

async function nodesOnOneClock(t, count) {
  const clock = new ManualClock();
  const nodes = await Promise.all(Array.from({ length: count }, nodesOn(t, undefined, { clock }).node));
  // A stopping node waits for its clients to turn up elsewhere, so by then time has to pass by itself.
  t.teardown(() => Object.assign(clock, { after: (_wait, callback) => systemClock.after(1, callback) }));
  return { clock, nodes };
}

for (const count of [1, 2]) {
  test(`a crowd on ${count} node(s) joins and leaves in a few messages, in each client's format`, async (t) => {
    const { clock, nodes } = await nodesOnOneClock(t, count);
    const names = Array.from({ length: 150 }, (_, n) => `user${String(n).padStart(20, '0')}`);
    const hellos = [undefined, {}, { compactPresence: true }];
    const crowd = await Promise.all(names.map((id, n) => follower(t, nodes[n % count], id, hellos[n % 3])));
    const settle = async (present) => {
      await eventually(() => nodes.every((each) => each.presence('hall').length === present));
      clock.advance(100);
      await Promise.all(crowd.map((each) => each.request('/echo')));
    };
    await Promise.all(crowd.map((each) => each.request('/join/hall', { presence: true, info: 'here' })));
    await settle(150);
    await Promise.all(crowd.slice(30).map((each) => each.request('/leave/hall')));
    await settle(30);

    const entries = names.map((id) => ({ id, user: id, info: 'here' }));
    for (const [n, { heard, bytes }] of crowd.slice(0, 30).entries()) {
      const isCompact = n % 3 === 2;
      const all = (key, index) => {
        const inflated = ({ deflated }) => (deflated ? JSON.parse(inflateSync(Buffer.from(deflated, 'base64'))) : []);
        const sent = heard.flatMap((message) => [...(inflated(message)[index] ?? []), ...message[key]]);
        return [...new Set(sent.map((item) => JSON.stringify(item)))].sort().map((json) => JSON.parse(json));
      };
      t.deepEqual(all('joins', 0), isCompact ? names.map((id) => [id, 1, 'here']) : entries);
      t.deepEqual(all('leaves', 1), (isCompact ? names : entries).slice(30));
      // One message for each change would make 270, and 32 kB.
      t.true(heard.length <= 20, `${heard.length} messages`);
      t.true(bytes < (isCompact ? 4500 : 24_000), `${bytes} bytes`);
    }
  });
}

test('a busy room drops changes that cancel out, and sends the rest before a push to it', async (t) => {
  const clock = new ManualClock();
  const app = await serve(t, deliveryRoutes().routes, { clock });
  const [onlooker, visitor] = [await follower(t, app, 'onlooker'), await member(app, '/as/visitor')];
  const news = () => onlooker.request('/echo').then(() => onlooker.heard.splice(0));
  await onlooker.request('/join/hall', { presence: true });
  for (let info = 1; info <= 100; info++) app.toUser('visitor').join('hall', { info });
  t.is((await news()).length, 101);

  const passerBy = await member(app, '/as/passer-by', ['/join/hall', { presence: true }]);
  t.deepEqual(ids(passerBy.presence('hall')), ['onlooker', 'visitor', 'passer-by']);
  await passerBy.request('/leave/hall');
  await visitor.request('/leave/hall');
  await visitor.request('/join/hall', { info: 100 });
  app.to('hall').push('nothing has changed');
  t.deepEqual(await news(), []);

  await visitor.request('/join/hall', { info: 'last', presence: true });
  t.deepEqual(await news(), []);
  const atPush = new Promise((resolve) => visitor.on('data', () => resolve(visitor.presence('hall'))));
  app.to('hall').push('hello');
  t.like(await atPush, [{ id: 'onlooker' }, { info: 'last' }]);
  t.deepEqual(await news(), [{ room: 'hall', joins: [{ id: 'visitor', user: 'visitor', info: 'last' }], leaves: [] }]);
});

test('every list ends up right, however joins, leaves, batches and changes of node interleave', async (t) => {
  const { clock, nodes } = await nodesOnOneClock(t, 2);
  const clients = await Promise.all(Array.from({ length: 12 }, (_, n) => roaming(t, nodes[n % 2])));
  // Some users have two tabs, and some clients are anonymous.
  await Promise.all(clients.slice(3).map((client, n) => client.request(`/as/user${n % 6}`)));
  const following = new Set();
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed: 7, numRuns: 1000 });
  const pick = (list) => list[numbers.pop() % list.length];
  const join = async (client) => {
    await client.request('/join/hall', { presence: true, info: pick(['a', 'b']).repeat(400) });
    following.add(client);
  };
  const leave = (client) => client.request('/leave/hall').then(() => following.delete(client));
  const move = (client) => client.goOffline().then(() => client.goOnline(pick(nodes)));
  const sorted = (entries) => JSON.stringify(entries.toSorted((a, b) => (a.id < b.id ? -1 : 1)));
  for (let round = 0; round < 8; round++) {
    // This uses up what the room may send at once, so that the steps below fall into batches.
    for (const each of nodes) await (await follower(t, each, 'noise')).request('/join/hall');
    for (let info = 0; info < 100; info++) nodes[0].toUser('noise').join('hall', { info });
    for (let step = 0; step < 25; step++) await pick([join, join, join, join, leave, leave, move])(pick(clients));
    await Promise.all(clients.map((client) => client.request('/echo')));
    clock.advance(100);
    for (const client of clients) {
      await client.request('/echo');
      const here = nodes.find(({ url }) => url === client.line.target);
      t.is(sorted(client.presence('hall')), sorted(following.has(client) ? here.presence('hall') : []));
    }
  }
});

test("membership ends when the user changes, and an earlier user's request cannot renew it", async (t) => {
  const { routes, started } = deliveryRoutes();
  const app = await serve(t, routes);
  const client = await member(app, '/as/author', ['/join/private', { presence: true }], '/as/author');
  app.to('private').push('same user');
  t.is(await client.heard.next(), 'same user');
  await client.request('/read');
  const { spark } = await started.next();
  await client.request('/as/reader');
  spark.join('private');
  app.to('private').push('secret');
  app.toUser('author').push('secret');
  await client.heard.none();
  t.deepEqual([client.presence('private'), app.presence('private'), app.stats().rooms], [[], [], 0]);
});

test('a client cannot join a room by itself', async (t) => {
  const app = await serve(t, deliveryRoutes().routes);
  const { ask } = await plain(t, app.url);
  await ask({ hello: 1 });
  t.is((await ask({ join: 'private' })).error.code, 'bad_message');
  t.is(app.stats().rooms, 0);
  t.throws(() => app.to(undefined), { message: /room's name is text/ });
  t.throws(() => app.toUser(undefined), { message: /takes a user's id/ });
});

test('a push is serialised once, whatever the number of receivers', async (t) => {
  const app = await serve(t, deliveryRoutes().routes);
  const clients = await Promise.all(Array.from({ length: 10 }, () => member(app, '/join/lobby')));
  let calls = 0;
  app.to('lobby').push({ toJSON: () => ++calls });
  for (const { heard } of clients) t.is(await heard.next(), 1);
  t.is(calls, 1);
});
