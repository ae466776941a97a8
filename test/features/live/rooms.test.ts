import test from 'ava';
import { events, pushes } from 'sparkgap/testing';
import { ManualClock } from '../../support/clock.ts';
import { clustered } from '../../support/clustered.ts';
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
