import test from 'ava';
import { model, Schema } from 'mongoose';
import { RequestError } from 'sparkgap';
import { Inbox, startApp, watching } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { driverTap } from '../../../framework/data/changes/driver-tap.ts';
import { eventually, roaming } from '../../support/network.ts';
import { Note, noteRoutes } from '../../support/notes.ts';
import { plain } from '../../support/plain.ts';
import { gate } from '../../support/serve.ts';

const { routes, runs } = noteRoutes();
const Offer = model('Offer', new Schema({ kind: String, ends: { type: Date, expires: 3600 } }));
const held = new Inbox('run');
const outside = { weather: 'sun', isDown: false };
const LOOKS = {
  user: (spark) => spark.request.user?.username ?? null,
  has: (spark) => 'user' in spark.request && (spark.request.user?.id ?? null),
  spread: (spark) => ({ ...spark.request }).user?.id ?? null,
  header: (spark) => spark.request.headers['x-who'],
  headers: (spark) => spark.headers['x-who'],
  id: (spark) => spark.id,
  locals: (spark) => spark.locals.who,
};

const app = await startApp({
  settings: { logLevel: 'silent', limits: { maxWatches: 40 } },
  routes(express, crossroads, server) {
    const read = (path, steps) => crossroads.addRoute(path, steps, { read: true });
    routes(express, crossroads);
    crossroads.addRoute('/remember', async (spark, { data }) => void Object.assign(spark.locals, data));
    read('/look/{how}', (spark, { params }) => LOOKS[params.how](spark));
    read('/populated/{id}', (_spark, { params }) => Note.findById(params.id).populate('user', '+password'));
    read('/joined', (_spark, { data }) =>
      Note.aggregate([
        { $match: data },
        { $facet: { notes: [{ $lookup: { from: 'users', localField: 'user', foreignField: '_id', as: 'users' } }] } },
      ]),
    );
    read('/guarded/{id}', async (spark, { params }) => {
      const note = await Note.findById(params.id);
      if (!note) throw new RequestError('not_found', 'No such note');
      if (!note.open && !note.user.equals(spark.request.user?._id)) throw new RequestError('forbidden', 'Closed');
      return note.text;
    });
    read('/held', async (spark, { data }) => {
      const found = [await Note.countDocuments(data), spark.request.user?.username ?? null];
      const release = gate();
      held.put(release.open);
      await release;
      return found;
    });
    read('/weather', () => {
      server.dependsOn('weather');
      if (outside.isDown) throw new Error('The service is down');
      return outside.weather;
    });
    read('/offers', (_spark, { data }) => Offer.find(data).exec());
    read('/offers/count', (_spark, { data }) => Offer.countDocuments(data).exec());
    read('/here', () => server.presence('hall').length);
    read(
      '/counting',
      async (_spark, { data }) =>
        (await Note.findOneAndUpdate(data, { $inc: { points: 1 } })) && Note.countDocuments(data),
    );
  },
});
test.after.always(() => app.close());

test.serial('every way of writing wakes a watch, from any code', async (t) => {
  const team = 'paths';
  const list = watching(app.connect(), '/notes/team', { team });
  t.deepEqual(await list.next(), []);
  const writes = [
    [() => new Note({ team, text: 'a' }).save(), 'a'],
    [async () => (await Note.findOne({ team })).set({ text: 'b' }).save(), 'b'],
    [
      () =>
        Note.insertMany([
          { team, text: 'c' },
          { team, text: 'd' },
        ]),
      'bcd',
    ],
    [() => Note.updateOne({ text: 'c' }, { text: 'e' }), 'bed'],
    [() => Note.updateMany({ text: { $in: ['b', 'e'] } }, { text: 'f' }), 'ffd'],
    [() => Note.replaceOne({ text: 'd' }, { team, text: 'g' }), 'ffg'],
    [() => Note.findOneAndUpdate({ text: 'g' }, { team: 'elsewhere' }), 'ff'],
    [() => Note.findOneAndReplace({ text: 'g' }, { team, text: 'h' }), 'ffh'],
    [() => Note.findOneAndDelete({ text: 'f' }), 'fh'],
    [() => Note.deleteOne({ text: 'f' }), 'h'],
    [() => Note.updateOne({ text: 'i' }, { $setOnInsert: { team } }, { upsert: true }), 'hi'],
    [() => Note.bulkWrite([{ deleteOne: { filter: { text: 'h' } } }]), 'i'],
    [async () => Note.bulkSave([(await Note.findOne({ team })).set({ text: 'j' })]), 'j'],
    [() => Note.collection.updateOne({ team }, [{ $set: { text: 'k' } }]), 'k'],
    [() => app.connect().request('/notes/add', { team, text: 'l' }), 'kl'],
    [async () => (await Note.findOne({ text: 'k' })).deleteOne(), 'l'],
    [() => Note.deleteMany({}), ''],
  ];
  for (const [write, expected] of writes) {
    await write();
    // An upsert's id is made by the database, and need not sort after one that the driver made in the same second.
    t.deepEqual((await list.next()).map(({ text }) => text).sort(), [...expected].sort(), String(write));
  }
  list.stop();
});

test.serial('what populate and $lookup read counts too, and a hidden field stays hidden', async (t) => {
  const client = await app.signedIn();
  const note = await Note.create({ team: 'joins', user: client.user._id });
  const watches = [watching(client, `/populated/${note.id}`), watching(client, '/joined', { team: 'joins' })];
  for (const watch of watches) t.notRegex(JSON.stringify(await watch.next()), /argon2/);
  await User.updateOne({ _id: client.user._id }, { displayName: 'Renamed' });
  t.is((await watches[0].next()).user.displayName, 'Renamed');
  t.is((await watches[1].next())[0].notes[0].users[0].displayName, 'Renamed');
});

test.serial('only a difference is sent, as a patch, trimmed to the output', async (t) => {
  const team = 'patches';
  const [note] = await Note.insertMany(['a', 'b', 'c'].map((text) => ({ team, text: text.repeat(20) })));
  const { ask, messages, send } = await plain(t, app.url);
  await ask({ hello: 1 });
  const { feed, value } = await ask({ watch: 7, route: '/notes/team', data: { team }, output: ['_id', 'text'] });
  t.deepEqual(value[0], { _id: note.id, text: note.text });
  const before = runs['/notes/team'];
  await note.set({ points: 5 }).save();
  await eventually(() => runs['/notes/team'] > before);
  await note.set({ text: 'new' }).save();
  t.deepEqual(await messages.next(), { feed, version: 1, patch: [[[0, 'text'], 'new']] });
  const { watches } = app.stats();
  send({ unwatch: 7 });
  await ask({ ping: true });
  t.is(app.stats().watches, watches - 1);
});

test.serial('a watcher who loses access gets the error and no more, while the owner goes on', async (t) => {
  const [owner, reader] = [await app.signedIn(), await app.signedIn()];
  const note = await Note.create({ text: 'public', user: owner.user._id });
  const [theirs, own] = [watching(reader, `/guarded/${note.id}`), watching(owner, `/guarded/${note.id}`)];
  t.deepEqual([await theirs.next(), await own.next()], ['public', 'public']);
  await note.set({ open: false, text: 'private' }).save();
  t.like(await theirs.errors.next(), { status: 403, code: 'forbidden' });
  t.is(await own.next(), 'private');
  await note.set({ open: true, text: 'again' }).save();
  t.is(await own.next(), 'again');
  await theirs.none();

  await note.set({ open: false }).save();
  await owner.request('/auth/signout');
  t.is((await own.errors.next()).status, 403);
});

test.serial('with recover, a watch outlasts a 404 and a 403, hears of each once, and ends at any other', async (t) => {
  const [client, owner] = [await roaming(t, app), await app.signedIn()];
  const fields = new Note({ text: 'here', user: owner.user._id }).toObject();
  const watch = watching(client, `/guarded/${fields._id}`, {}, { recover: true });
  const once = watching(app.connect(), `/guarded/${fields._id}`);
  t.deepEqual([(await watch.errors.next()).status, (await once.errors.next()).status], [404, 404]);
  for (const [refuse, status] of [
    [() => Note.updateOne({ _id: fields._id }, { open: false }), 403],
    [() => Note.deleteOne({ _id: fields._id }), 404],
  ]) {
    await Note.replaceOne({ _id: fields._id }, fields, { upsert: true });
    t.is(await watch.next(), 'here');
    await refuse();
    t.is((await watch.errors.next()).status, status);
    await Note.updateOne({ _id: fields._id }, { text: 'unseen' });
    await client.goOffline();
    await client.goOnline();
    await Promise.all([watch.none(), watch.errors.none()]);
  }
  await once.none();
  const { watches } = app.stats();
  t.is((await watching(client, '/nowhere', {}, { recover: true }).errors.next()).status, 404);
  t.is(app.stats().watches, watches);
});

test.serial('with recover, a watch behind a sign-in delivers once there is one', async (t) => {
  const client = app.connect();
  const me = watching(client, '/users/me', {}, { recover: true });
  t.is((await me.errors.next()).status, 401);
  const { token, user } = await app.signedIn();
  await client.request('/auth/resume', { token });
  t.is((await me.next())._id, user._id);
});

test.serial('what a TTL index removes leaves the watches', async (t) => {
  const client = app.connect();
  await Offer.create({ kind: 'short', ends: Date.now() });
  const watches = [{}, { kind: 'short' }].map((filter) => watching(client, '/offers', filter));
  const count = watching(client, '/offers/count', { kind: 'short' });
  await Promise.all([...watches, count].map((watch) => watch.next()));
  const ends = new Date(Date.now() - 3600_000);
  await Offer.create({ kind: 'short', ends });
  await Promise.all([...watches, count].map((watch) => watch.next()));
  // The database sweeps once a minute. A raw command is as silent, and need not be waited for.
  await Offer.db.db.command({ delete: 'offers', deletes: [{ q: { ends: { $lte: ends } }, limit: 0 }] });
  t.deepEqual([(await watches[0].next()).length, (await watches[1].next()).length, await count.next()], [1, 1, 1]);
});

test.serial('a result that depends in any way on who asks is never shared', async (t) => {
  const clients = [];
  for (const who of ['first', 'second']) {
    const client = app.connect({ token: (await app.signedIn()).token, headers: { 'x-who': who } });
    await client.request('/remember', { who });
    clients.push(client);
  }
  for (const how of Object.keys(LOOKS)) {
    const seen = await Promise.all(clients.map((client) => watching(client, `/look/${how}`).next()));
    t.deepEqual(seen, await Promise.all(clients.map((client) => client.request(`/look/${how}`))), how);
    t.not(seen[0], seen[1]);
  }
});

test.serial("a write that lands during a run is not missed, and an earlier user's run is not shown", async (t) => {
  const client = await app.signedIn();
  const watch = watching(client, '/held', { team: 'during' });
  const finishFirst = await held.next();
  await Note.create({ team: 'during' });
  finishFirst();
  t.deepEqual(await watch.next(), [0, client.user.username]);
  const finishSecond = await held.next();
  await client.request('/auth/signout');
  finishSecond();
  (await held.next())();
  t.deepEqual(await watch.next(), [1, null]);
  watch.stop();
});

test.serial('a burst of writes is merged into few runs', async (t) => {
  const before = runs['/held'] ?? 0;
  const watch = watching(app.connect(), '/held', { team: 'burst' });
  const finish = await held.next();
  for (let count = 0; count < 20; count++) await Note.create({ team: 'burst' });
  await app.connect().request('/notes/count');
  finish();
  (await held.next())();
  t.deepEqual(await watch.take(2), [
    [0, null],
    [20, null],
  ]);
  watch.stop();
  t.is(runs['/held'] - before, 2);
});

test.serial('a new watch shows a write that its client has just made', async (t) => {
  const [early, late] = [app.connect(), app.connect()];
  await watching(early, '/notes/count', { team: 'own' }).next();
  for (let count = 1; count <= 5; count++) {
    await late.request('/notes/add', { team: 'own' });
    t.is(await watching(late, '/notes/count', { team: 'own' }).next(), count);
  }
});

test.serial('after a reconnect a watch catches up, and says nothing if nothing changed', async (t) => {
  const client = await roaming(t, app);
  const count = watching(client, '/notes/count', { team: 'away' });
  t.is(await count.next(), 0);
  await client.goOffline();
  await Note.create({ team: 'away' });
  await client.goOnline();
  t.is(await count.next(), 1);
  await client.goOffline();
  await client.goOnline();
  await count.none();
});

test.serial('other sources are invalidated by key, and a watch tries again after a fault', async (t) => {
  const weather = watching(app.connect(), '/weather');
  t.is(await weather.next(), 'sun');
  app.invalidate('weather');
  outside.weather = 'rain';
  t.is(await weather.next(), 'rain');
  outside.isDown = true;
  app.invalidate('weather');
  t.is((await weather.errors.next()).status, 500);
  outside.isDown = false;
  t.is(await weather.next(), 'rain');
});

test.serial("another program's write shows once its model is invalidated", async (t) => {
  const count = watching(app.connect(), '/notes/count', { team: 'foreign' });
  await count.next();
  await Note.db.db.command({ insert: 'notes', documents: [{ team: 'foreign' }] });
  await count.none();
  app.invalidate(Note);
  t.is(await count.next(), 1);
});

test.serial('a read of presence is live', async (t) => {
  const client = await app.signedIn();
  const here = watching(client, '/here');
  t.is(await here.next(), 0);
  app.toUser(client.user._id).join('hall');
  t.is(await here.next(), 1);
});

test.serial('a read that writes does not wake itself for ever', async (t) => {
  const note = await Note.create({ team: 'loop' });
  const watch = watching(app.connect(), '/counting', { team: 'loop' });
  await watch.next();
  await watch.none();
  await watch.none();
  t.is((await Note.findById(note.id)).points, 1);
  watch.stop();
});

test.serial("a transaction's writes count only once it commits", async (t) => {
  // The embedded database has no transactions, so this session only says that it is in one.
  const session = await Note.startSession();
  const changes = [];
  const hear = (change) => changes.push(change);
  driverTap().on('change', hear);
  t.teardown(() => [driverTap().off('change', hear), session.endSession()]);
  const write = Note.collection.insertOne({ team: 'transaction' }, { session });
  const unawaited = Object.getPrototypeOf(session).inTransaction;
  session.inTransaction = () => /DriverTap\.wrote/.test(new Error().stack) || unawaited.call(session);
  session.commitTransaction = async () => {};
  await write;
  t.is(changes.length, 0);
  await session.commitTransaction();
  t.is(changes.length, 1);
});

test.serial('a write, an unknown route, a huge input and one watch too many are refused', async (t) => {
  const client = app.connect();
  const code = async (...values) => (await watching(client, ...values).errors.next()).code;
  t.is(await code('/notes/add', { team: 'refused' }), 'not_a_read');
  t.is(await Note.countDocuments({ team: 'refused' }), 0);
  t.is(await code('/nope'), 'not_found');
  t.is(await code('/here', { text: 'x'.repeat(20_000) }), 'too_large');
  t.is(await code('/here', {}, { output: 'title' }), 'bad_message');
  await Promise.all(Array.from({ length: 40 }, () => watching(client, '/here').next()));
  t.is(await code('/here'), 'too_many_watches');
});

test.serial(
  "a change to the user's own record reaches its guards and watches, and a deleted user is signed out",
  async (t) => {
    const client = await app.signedIn();
    const { _id } = client.user;
    const me = watching(client, '/users/me');
    await me.next();
    await User.updateOne({ _id }, { displayName: 'Renamed' });
    t.is((await me.next()).displayName, 'Renamed');
    t.is(client.user.displayName, 'Renamed');
    await User.deleteOne({ _id });
    t.is((await me.errors.next()).status, 401);
    t.is(client.user, null);
  },
);
