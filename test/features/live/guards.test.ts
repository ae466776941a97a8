import test from 'ava';
import { model, Schema, Types } from 'mongoose';
import { guard, requiresLogin, requiresRole, resource } from 'sparkgap';
import { Inbox, startApp, watching } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { driverTap } from '../../../framework/data/changes/driver-tap.ts';
import { eventually } from '../../support/network.ts';
import { tempFolder } from '../../support/processes.ts';
import { gate, refusal, serve } from '../../support/serve.ts';

const { ObjectId } = Schema.Types;
const Member = model('Member', new Schema({ team: String, user: ObjectId, seen: Number }));
const Card = model('Card', new Schema({ team: String, title: String, user: ObjectId, from: Number }));
const ban = new Schema({ user: ObjectId });
ban.virtual('person', { ref: 'User', localField: 'user', foreignField: '_id', justOne: true });
const boardSchema = new Schema({
  owner: { type: ObjectId, ref: 'User' },
  bans: [ban],
  _id: String,
  title: String,
  banned: [ObjectId],
  rules: { isOpen: Boolean },
  notes: Map,
});
boardSchema.method('rename', function () {
  this.title = 'Renamed';
});
const Board = model('Board', boardSchema);

let runs = {};
const counted = (name, step) => {
  const count = (spark, message) => {
    runs[name] = (runs[name] ?? 0) + 1;
    return step(spark, message);
  };
  return Object.defineProperty(count, 'name', { value: name });
};
/** The runs since the last call. */
const newRuns = () => {
  const all = runs;
  runs = {};
  return all;
};

const held = new Inbox('run');
/** It polls, since a promise that the test settled would count as a result shared with other code. */
const hold = () => {
  let isReleased = false;
  held.put(() => {
    isReleased = true;
  });
  return eventually(() => isReleased);
};
const membership = (spark, { params }) => Member.exists({ team: params.team, user: spark.request.user._id });
const isMember = guard(counted('isMember', membership));
const titles = async (_spark, { params }) =>
  (await Card.find({ team: params.team }).sort('_id')).map(({ title }) => title);
const cards = counted('cards', titles);
const loadBoard = counted('loadBoard', async (spark, message) => {
  spark.request.board = await Board.findById(message.params.team);
  if (!spark.request.board) spark.status(404).error('No such board', message);
});
const isNotBanned = guard(counted('isNotBanned', ({ request }) => !request.board.banned.includes(request.user._id)));
const teamOf = counted('scope', async ({ request }) => ({
  team: (await Member.findOne({ user: request.user._id }))?.team,
}));

const isBanned = (board, { request }) => Boolean(board?.bans.some(({ person }) => person?.id === request.user.id));
const LOOKS = {
  spark: (spark) => !isBanned(spark.board, spark),
  message: (spark, message) => !isBanned(message.board, spark),
  owner: ({ request }) => request.board.owner.equals(request.user),
};

const CHANGES = {
  'set "extra"': (spark) => Object.assign(spark.request, { extra: 1 }),
  'set "user"': (spark) => Object.assign(spark.request, { user: undefined }),
  'delete "board"': (spark) => delete spark.request.board,
  'set "displayName"': (spark) => Object.assign(spark.request.user, { displayName: 'Other' }),
  'set "title"': (spark) => spark.request.board.rename(),
  'set "isOpen"': (spark) => Object.assign(spark.request.board.rules, { isOpen: false }),
  'call set() on a document': (spark) => spark.request.board.set('title', 'Other'),
  'call set() on a Map': (spark) => spark.request.board.notes.set('a', 'b'),
  'on a document': (spark) => spark.request.user.roles.push('admin'),
  'set "data"': (_spark, message) => Object.assign(message, { data: 1 }),
  'set "1"': (_spark, message) => message.data.list.push(2),
  'set "team"': (_spark, message) => Object.assign(message.params, { team: 'other' }),
  'set "seen"': (spark) => Object.assign(spark.locals, { seen: true }),
  reply: (spark, message) => spark.response('mine', message),
  push: (spark) => spark.response('news'),
  'set the status 201': (spark) => spark.status(201),
  'join a room': (spark) => spark.join('hall'),
  'sign in or out': (spark) => spark.server.accounts.signOut(spark),
};

const warnings = [];
const clock = {
  offset: 0,
  now: () => Date.now() + clock.offset,
  after: (wait, callback) => setTimeout(callback, wait),
};
const app = await startApp({
  clock,
  settings: { logLevel: 'silent' },
  routes(_express, crossroads, server) {
    server.log.warn = ({ route }, text) => warnings.push(`${route}: ${text}`);
    const read = (path, steps) => crossroads.addRoute(path, steps, { read: true, reuse: true });
    read('/cards/{team}', [requiresLogin, isMember, cards]);
    read('/board/{team}', [loadBoard, requiresLogin, isNotBanned, cards]);
    read('/title/{team}', [loadBoard, requiresLogin, isMember, ({ request }) => request.board.title]);
    read('/held/{team}', [
      requiresLogin,
      isMember,
      async (spark, message) => [await hold(), await titles(spark, message)][1],
    ]);
    read(
      '/late/{team}',
      counted('late', async (spark, message) => [await titles(spark, message), await hold()][0]),
    );
    read('/mine', [requiresLogin, counted('mine', ({ request }) => request.user.id)]);
    read(
      '/large/{n}',
      counted('large', () => 'x'.repeat(1_000_000)),
    );
    read(
      '/weather',
      counted('weather', () => server.dependsOn('weather') ?? 'sun'),
    );
    read('/banned/{team}', [
      async (spark, { params }) => Object.assign(spark.request, { banned: (await Board.findById(params.team)).banned }),
      requiresLogin,
      guard(({ request }) => !request.banned.includes(request.user._id)),
      cards,
    ]);
    read('/by-key', [
      async (spark, { data }) => Object.assign(spark.request, { user: await User.findById(data.key) }),
      requiresRole('admin'),
      () => 'secret',
    ]);
    read('/unlocked/{team}', [guard((spark) => spark.locals.isUnlocked === true), cards]);
    const stamp = async (spark, message) => {
      const member = await membership(spark, message);
      return Member.updateOne(member, { $inc: { seen: 1 } });
    };
    read('/stamping/{team}', [
      requiresLogin,
      guard(counted('stamp', stamp)),
      (_spark, { params }) => Member.find({ team: params.team }),
    ]);
    const purge = async (spark, message) => (await Member.deleteMany({ seen: -1 })) && membership(spark, message);
    read('/purging/{team}', [requiresLogin, guard(purge), cards]);
    const leave = async (spark, message) => {
      const board = await Board.findById(message.params.team).populate(['owner', 'bans.person']);
      for (const holder of [spark, message, spark.request]) holder.board = board;
    };
    for (const [how, look] of Object.entries(LOOKS)) read(`/look/${how}/{team}`, [leave, requiresLogin, guard(look)]);
    const isListed = async ({ request: { user, board } }, { data }) => {
      const filters = [{ user }, { user: { $nin: board.banned } }, data.filter, { $or: data.either }];
      return (
        (await Promise.all(filters.map((filter) => Member.exists(filter)))).every(Boolean) && board.isSelected('title')
      );
    };
    read('/slow/{team}', [guard(hold), cards]);
    read('/queries/{team}', [loadBoard, requiresLogin, guard(isListed), cards]);
    crossroads.addRoute('/locals', async (spark, { data }) => void Object.assign(spark.locals, data));
    crossroads.addRoute('/change/{team}', [
      loadBoard,
      guard((spark, message) => CHANGES[message.data.how](spark, message)),
      cards,
    ]);
    const count = counted('list', () => {});
    const after = { list: (items) => count(items) };
    const mount = (path, options) =>
      crossroads.mount(path, resource(Card, { access: { list: 'signedIn', read: 'signedIn' }, after, ...options }));
    mount('/scoped', { scope: teamOf, reuse: true });
    mount('/owned', { owner: 'user', access: { list: 'owner', read: 'owner' } });
    mount('/timed', { scope: () => ({ team: 'timed', from: { $lte: clock.now() } }) });
    mount('/own-timed', {
      scope: ({ request }) => ({ user: request.user._id, from: { $lte: clock.now() + Math.random() } }),
    });
    const names = new WeakMap();
    mount('/memo', {
      scope: (spark) => names.set(spark, spark.request.user.username) && {},
      after: { list: (items, spark) => items.splice(0, items.length, { name: names.get(spark) }) },
    });
    mount('/telling', {
      reuse: true,
      scope: ({ request }, message) => Object.assign(message, { name: request.user.username }) && {},
      after: { list: (items, _spark, { name }) => items.splice(0, items.length, { name }) },
    });
  },
});
const users = await Promise.all(Array.from({ length: 4 }, () => app.signedIn()));
const [ann, bob, cy, outsider] = users;
const members = [ann, bob, cy];
test.after.always(() => app.close());
test.beforeEach(newRuns);

async function newTeam(t, clients = members) {
  const team = String(new Types.ObjectId());
  await Member.deleteMany();
  await Member.create(clients.map(({ user }) => ({ team, user: user._id })));
  await Board.create({ _id: team, title: 'Board', rules: { isOpen: true }, notes: {} });
  const watch = (client, path, options) => {
    const values = watching(client, path.replace('{team}', team), options?.data ?? {}, options);
    t.teardown(values.stop);
    return values;
  };
  return { team, watch, add: (title, fields) => Card.create({ team, title, ...fields }) };
}
const nextOfEach = (watches) => Promise.all(watches.map((each) => each.next()));

test.serial('behind guards, one run serves all, and a guard runs again only when what it read changes', async (t) => {
  const { team, watch, add } = await newTeam(t);
  const refused = [watch(app.connect(), '/cards/{team}'), watch(outsider, '/cards/{team}', { recover: true })];
  t.like(await nextOfEach(refused.map(({ errors }) => errors)), [{ status: 401 }, { status: 403 }]);
  t.deepEqual(newRuns(), { isMember: 1 }, 'nothing runs for those whom a guard refuses');

  const boards = members.map((client) => watch(client, '/cards/{team}'));
  t.deepEqual(await nextOfEach(boards), [[], [], []]);
  t.deepEqual(newRuns(), { isMember: 3, cards: 1 });
  await add('One');
  t.deepEqual(await nextOfEach(boards), [['One'], ['One'], ['One']]);
  t.deepEqual(newRuns(), { cards: 1 });

  await Member.deleteOne({ user: ann.user._id });
  t.like(await boards[0].errors.next(), { status: 403 });
  t.deepEqual(newRuns(), { isMember: 1 });
  await Member.create({ team, user: outsider.user._id });
  t.deepEqual(await refused[1].next(), ['One']);
  t.deepEqual(newRuns(), { isMember: 1 });
});

test.serial(
  'the steps before a guard run once too, and the guard again only if it reads what they changed',
  async (t) => {
    const { team, watch, add } = await newTeam(t);
    const boards = members.map((client) => watch(client, '/board/{team}'));
    await nextOfEach(boards);
    newRuns();
    await add('One');
    await nextOfEach(boards);
    t.deepEqual(newRuns(), { loadBoard: 1, cards: 1 });
    // Ann has led the runs so far.
    await Board.updateOne({ _id: team }, { banned: [ann.user._id] });
    await add('Two');
    t.like(await boards[0].errors.next(), { status: 403 });
    t.deepEqual(await nextOfEach(boards.slice(1)), [
      ['One', 'Two'],
      ['One', 'Two'],
    ]);
    for (const board of boards) board.stop();

    const headings = members.map((client) => watch(client, '/title/{team}'));
    await nextOfEach(headings);
    newRuns();
    await Board.updateOne({ _id: team }, { title: 'New' });
    t.deepEqual(await nextOfEach(headings), ['New', 'New', 'New']);
    t.deepEqual(newRuns(), { loadBoard: 1 });
    await Board.deleteOne({ _id: team });
    t.like(await headings[1].errors.next(), { status: 404 });
  },
);

test.serial('a value that was computed after a watcher lost access does not reach it', async (t) => {
  const { watch, add } = await newTeam(t);
  for (const loser of [ann, bob]) {
    const [lost, kept] = [watch(loser, '/held/{team}'), watch(cy, '/held/{team}')];
    const release = await held.next();
    await Member.deleteOne({ user: loser.user._id });
    await add('Secret');
    release();
    t.true((await kept.next()).includes('Secret'));
    t.like(await lost.errors.next(), { status: 403 });
    await t.throwsAsync(lost.next(1));
    kept.stop();
    await cy.request('/locals');
  }
});

test.serial('nor does one that saw a write which the database has made, but not yet acknowledged', async (t) => {
  const { watch, add } = await newTeam(t);
  const [lost, kept] = [watch(ann, '/cards/{team}'), watch(bob, '/cards/{team}')];
  await nextOfEach([lost, kept]);
  const { shortcuts } = driverTap();
  const client = Member.db.getClient();
  const shortcut = shortcuts.get(client);
  t.teardown(() => shortcuts.set(client, shortcut));
  const acknowledged = gate();
  const made = gate();
  shortcuts.set(client, (collection, method, values, viaDriver) => {
    if (method !== 'deleteOne') return shortcut(collection, method, values, viaDriver);
    return viaDriver().then((result) => Promise.all([made.open(), acknowledged]).then(() => result));
  });
  const removal = Member.deleteOne({ user: ann.user._id }).exec();
  await made;
  newRuns();
  await add('Secret');
  await eventually(() => runs.cards === 1);
  await Card.exists({});
  acknowledged.open();
  await removal;
  t.deepEqual(await kept.next(), ['Secret']);
  t.like(await lost.errors.next(), { status: 403 });
  await t.throwsAsync(lost.next(1));
});

test.serial('a guard that reads what cannot be copied or followed is still right for each caller', async (t) => {
  const { team, watch, add } = await newTeam(t);
  await Board.updateOne({ _id: team }, { banned: [bob.user._id] });
  t.deepEqual([await watch(ann, '/banned/{team}').next(), await ann.request(`/banned/${team}`)], [[], []]);
  t.like(await watch(bob, '/banned/{team}').errors.next(), { status: 403 });
  t.like(await refusal(bob.request(`/banned/${team}`)), { status: 403 });

  await User.updateOne({ _id: cy.user._id }, { roles: ['admin'] });
  t.is(await watch(ann, '/by-key', { data: { key: cy.user._id } }).next(), 'secret');
  t.like(await watch(cy, '/by-key', { data: { key: ann.user._id } }).errors.next(), { status: 403 });

  await ann.request('/locals', { isUnlocked: true });
  const unlocked = watch(ann, '/unlocked/{team}');
  await unlocked.next();
  await ann.request('/locals', { isUnlocked: false });
  await add('Secret');
  t.like(await unlocked.errors.next(), { status: 403 });
});

test.serial("a guard's queries may hold the user, a record's lists and the input", async (t) => {
  const { team } = await newTeam(t);
  const data = { filter: { user: { $in: [ann.user._id] } }, either: [{ user: bob.user._id }] };
  t.deepEqual(await ann.request(`/queries/${team}`, data), []);
  t.like(await refusal(outsider.request(`/queries/${team}`, data)), { status: 403 });
});

test.serial("watches that end while their guards run leave their link's slots free", async (t) => {
  const { team, watch } = await newTeam(t);
  for (let n = 0; n < 20; n++) {
    const values = watch(ann, '/slow/{team}', { data: { n } });
    const release = await held.next();
    values.stop();
    await ann.request('/locals');
    release();
  }
  t.deepEqual(await ann.request(`/cards/${team}`), []);
});

test.serial('a guard that writes does not wake itself or its watch for ever', async (t) => {
  const { watch } = await newTeam(t);
  const stamps = watch(ann, '/stamping/{team}');
  await eventually(() => warnings.some((text) => text.startsWith('/stamping/{team}: A watched read writes')));
  const [last] = await Member.find({ user: ann.user._id });
  stamps.stop();
  t.true(last.seen <= 5, `It wrote ${last.seen} times`);
});

test.serial("one watcher's guard can take another's access away", async (t) => {
  const { watch, add } = await newTeam(t);
  const lost = watch(bob, '/purging/{team}');
  await lost.next();
  await Member.db.db.command({
    update: 'members',
    updates: [{ q: { user: new Types.ObjectId(bob.user._id) }, u: { $set: { seen: -1 } } }],
  });
  await watch(ann, '/purging/{team}').next();
  await add('Secret');
  t.like(await lost.errors.next(), { status: 403 });
  await t.throwsAsync(lost.next(1));
});

test.serial('a guard finds what earlier steps left on the spark, the message and in subdocuments', async (t) => {
  const { team, watch } = await newTeam(t);
  await Board.updateOne({ _id: team }, { owner: ann.user._id, bans: [{ user: bob.user._id }] });
  for (const how of Object.keys(LOOKS)) {
    t.is(await watch(ann, `/look/${how}/{team}`).next(), true, how);
    t.is(await ann.request(`/look/${how}/${team}`), true, how);
    t.like(await watch(bob, `/look/${how}/{team}`).errors.next(), { status: 403 }, how);
    t.like(await refusal(bob.request(`/look/${how}/${team}`)), { status: 403 }, how);
  }
});

test.serial('a guard that tries to change the request throws, and names what it tried', async (t) => {
  const { team } = await newTeam(t);
  for (const how of Object.keys(CHANGES)) {
    const { status, message } = await refusal(ann.request(`/change/${team}`, { how, list: [1] }));
    t.is(status, 500, how);
    t.regex(message, /^A guard of "\/change\/\{team\}" tried to /);
    t.true(message.includes(how), message);
  }
  t.is(newRuns().cards, undefined);
});

test('a guard refuses in each way that a step does, and serves as middleware and as a param hook', async (t) => {
  const GUARDS = {
    403: [
      () => false,
      async () => null,
      () => 0,
      (spark) => void spark.status(403),
      (spark, _message, next) => next(void spark.status(403)),
    ],
    404: [(spark, message) => spark.status(404).response('Gone', message)],
    500: [(_spark, _message, next) => next(new Error('Broken'))],
    200: [() => true, async () => {}, (_spark, _message, next) => void setImmediate(next)],
  };
  const cases = Object.entries(GUARDS).flatMap(([status, steps]) => steps.map((step) => [Number(status), step]));
  let count = 0;
  const own = await serve(t, (crossroads) => {
    for (const [index, [, step]] of cases.entries()) crossroads.addRoute(`/${index}`, [guard(step), () => 200]);
    crossroads
      .use(
        '/door/a',
        guard((spark) => spark.headers['x-who'] !== 'nobody'),
      )
      .param(
        'name',
        guard((spark, _message, name) => spark.id !== '' && name !== 'shut'),
      )
      .addRoute('/door/{name}', () => ++count, { read: true });
  });
  const client = own.connect();
  for (const [index, [expected, step]] of cases.entries()) {
    t.is(await client.request(`/${index}`).catch(({ status }) => status), expected, String(step));
  }
  t.like(await refusal(client.request('/door/shut')), { status: 403 });
  t.deepEqual(await nextOfEach([client, own.connect()].map((each) => watching(each, '/door/a'))), [1, 1]);
  t.throws(() => guard(undefined), { message: /takes a step/ });
});

test.serial(
  "watchers whose resource's scope gives the same filter share a run, and follow a change of it",
  async (t) => {
    const { team, watch, add } = await newTeam(t);
    await Member.create({ team: 'other', user: outsider.user._id });
    const lists = users.map((client) => watch(client, '/scoped/list'));
    await nextOfEach(lists);
    t.is(newRuns().list, 2);
    const card = await add('One');
    for (const list of lists.slice(0, 3)) t.like(await list.next(), { items: [{ title: 'One' }] });
    t.deepEqual(newRuns(), { scope: 1, list: 1 });
    t.like(await watch(bob, `/scoped/${card.id}`).next(), { title: 'One' });
    t.like(await watch(outsider, `/scoped/${card.id}`).errors.next(), { status: 404 });

    await Member.updateOne({ user: ann.user._id }, { team: 'other' });
    await Member.updateOne({ user: outsider.user._id }, { team });
    t.deepEqual((await lists[0].next()).items, []);
    t.like(await lists[3].next(), { items: [{ title: 'One' }] });
    await lists[1].none();

    for (const list of lists) list.stop();
    await Promise.all(users.map((client) => client.request('/locals')));
    newRuns();
    for (const client of [bob, cy, outsider])
      t.like(await client.request('/scoped/list'), { items: [{ title: 'One' }] });
    t.deepEqual((await ann.request('/scoped/list')).items, []);
    t.is(newRuns().list, 2);
  },
);

test.serial(
  "an owner's tabs share a run, and a scope that uses the time or tells of its caller stays right",
  async (t) => {
    const { watch, add } = await newTeam(t);
    const tab = app.connect({ token: ann.token });
    const own = [ann, tab, bob].map((client) => watch(client, '/owned/list'));
    await nextOfEach(own);
    t.is(newRuns().list, 2);
    const card = await add('Mine', { user: ann.user._id });
    t.like(await nextOfEach(own.slice(0, 2)), [{ items: [{ title: 'Mine' }] }, { items: [{ title: 'Mine' }] }]);
    t.is(newRuns().list, 1);
    t.like(await watch(ann, `/owned/${card.id}`).next(), { title: 'Mine' });
    t.like(await watch(bob, `/owned/${card.id}`).errors.next(), { status: 403 });

    const timed = [watch(ann, '/timed/list'), watch(bob, '/timed/list'), watch(cy, '/own-timed/list')];
    await nextOfEach(timed);
    newRuns();
    await add('Now', { team: 'timed', user: cy.user._id, from: clock.now() });
    for (const list of timed) t.like(await list.next(), { items: [{ title: 'Now' }] });
    t.is(newRuns().list, 2);

    for (const path of ['/telling/list', '/memo/list']) {
      for (const client of members)
        t.deepEqual((await watch(client, path).next()).items, [{ name: client.user.username }]);
    }
  },
);

test('in development, many watchers who do not share a run are logged once, with the step', async (t) => {
  const logged = [];
  const greet = (spark) => spark.id;
  const own = await serve(
    t,
    (crossroads, server) => {
      server.log.warn = (_fields, text) => logged.push(text);
      crossroads.addRoute('/hello', [() => {}, greet], { read: true }).addRoute('/all', () => 1, { read: true });
    },
    { environment: { NODE_ENV: 'development' } },
  );
  const join = (count) =>
    nextOfEach(
      Array.from({ length: count }, () => own.connect()).flatMap((each) =>
        ['/hello', '/all'].map((path) => watching(each, path)),
      ),
    );
  await join(9);
  t.deepEqual(logged, []);
  await join(12);
  t.is(logged.length, 1);
  t.regex(logged[0], /watchers of \/hello .* the step greet looks at spark\.id.*guard\(\)/);
});

test.serial('with reuse, each request passes its guards and gets the reply that no write has outdated', async (t) => {
  const { team, add } = await newTeam(t);
  const ask = (client, path = 'cards', ...rest) => client.request(`/${path}/${team}`, ...rest);
  t.like(await refusal(ask(outsider)), { status: 403 });
  t.deepEqual(await Promise.all(members.map((client) => ask(client))), [[], [], []]);
  t.like(await Promise.all([outsider, app.connect()].map((client) => refusal(ask(client)))), [
    { status: 403 },
    { status: 401 },
  ]);
  await Card.create({ team: 'elsewhere' });
  const headers = { authorization: `Bearer ${ann.token}` };
  t.deepEqual(await (await fetch(`${app.url}/api/cards/${team}`, { headers })).json(), []);
  t.deepEqual(newRuns(), { isMember: 6, cards: 1 });

  for (let count = 1; count <= 20; count++) {
    await add('More');
    t.is((await ask(ann)).length, count);
  }
  newRuns();
  await ask(ann, 'cards', { other: 'input' });
  t.is(newRuns().cards, 1);

  await ask(ann, 'board');
  await ask(bob, 'board');
  t.deepEqual(newRuns(), { loadBoard: 1, isNotBanned: 2, cards: 1 });
  await Board.updateOne({ _id: team }, { banned: [bob.user._id] });
  t.like(await refusal(ask(bob, 'board')), { status: 403 });
});

test.serial('a request never shares a run that began before a write which it follows', async (t) => {
  const { team, add } = await newTeam(t);
  const aborted = new AbortController();
  const first = refusal(ann.request(`/late/${team}`, {}, { signal: aborted.signal }));
  const releaseFirst = await held.next();
  const second = bob.request(`/late/${team}`);
  aborted.abort();
  await Promise.all([first, bob.request('/locals'), ann.request('/locals')]);
  await add('New');
  const third = cy.request(`/late/${team}`);
  (await held.next())();
  t.deepEqual(await third, ['New']);
  releaseFirst();
  t.deepEqual(await second, []);
  t.deepEqual(await ann.request(`/late/${team}`), ['New']);
  t.deepEqual(newRuns(), { late: 2 });
});

test.serial('a reply that depends on its caller is never reused, and the log says why', async (t) => {
  const askAll = () => Promise.all(users.map((client) => client.request('/mine')));
  for (const _ of [1, 2])
    t.deepEqual(
      await askAll(),
      users.map(({ user }) => user._id),
    );
  const [warning, ...others] = warnings.filter((text) => text.includes('/mine'));
  t.regex(warning, /is not reused, because the step mine looks at spark\.request\.user/);
  t.deepEqual(others, []);
});

test.serial("another program's write shows after invalidate or ten seconds, and a failure is not kept", async (t) => {
  const { team } = await newTeam(t);
  const insert = (title) => Card.db.db.command({ insert: 'cards', documents: [{ team, title }] });
  await ann.request(`/cards/${team}`);
  await insert('One');
  t.deepEqual(await ann.request(`/cards/${team}`), []);
  app.invalidate(Card);
  t.deepEqual(await ann.request(`/cards/${team}`), ['One']);
  await insert('Two');
  clock.offset += 10_000;
  t.deepEqual(await ann.request(`/cards/${team}`), ['One', 'Two']);

  newRuns();
  for (const _ of [1, 2]) await Promise.all([ann.request('/weather'), refusal(ann.request('/board/none'))]);
  app.invalidate('weather');
  await ann.request('/weather');
  t.deepEqual(newRuns(), { weather: 2, loadBoard: 2 });
});

test.serial('reused replies are bounded in bytes, and the least recently used go first', async (t) => {
  for (let n = 0; n < 40; n++) await ann.request(`/large/${n}`);
  await ann.request('/large/39');
  t.deepEqual(newRuns(), { large: 40 });
  await ann.request('/large/0');
  t.deepEqual(newRuns(), { large: 1 });
});

test('a route whose replies are never asked for again stores one only at the second request', async (t) => {
  let count = 0;
  const own = await serve(t, (crossroads) => crossroads.addRoute('/{n}', () => ++count, { read: true, reuse: true }));
  const client = own.connect();
  for (let n = 0; n < 200; n++) await client.request(`/${n}`);
  const replies = [];
  for (const path of ['/a', '/a', '/a', '/b', '/b']) replies.push(await client.request(path));
  t.deepEqual(replies, [201, 202, 202, 203, 203]);
});

test("a reply is not reused for a caller to whom Express' middleware has given what the run looked for", async (t) => {
  const root = await tempFolder(t, {
    'package.json': '{ "type": "module" }',
    'config/middleware/tenant.ts': `export default (app) => app.use((request, _response, next) => {
      if (request.headers['x-tenant']) request.tenant = request.headers['x-tenant'];
      next();
    });`,
  });
  const tenant = ({ request }) => request.tenant ?? 'none';
  const own = await serve(t, (crossroads) => crossroads.addRoute('/tenant', tenant, { read: true, reuse: true }), {
    root,
  });
  const ask = async (headers) => (await fetch(`${own.url}/api/tenant`, { headers })).json();
  t.deepEqual([await ask({}), await ask({ 'x-tenant': 'red' }), await ask({})], ['none', 'red', 'none']);
});

test('reuse is refused on a write, and without it no reply is reused', async (t) => {
  let count = 0;
  const own = await serve(t, (crossroads) => {
    t.throws(() => crossroads.addRoute('/write', () => 1, { reuse: true }), { message: /is a write.*read: true/ });
    crossroads.addRoute('/count', () => ++count, { read: true });
  });
  const client = own.connect();
  t.deepEqual([await client.request('/count'), await client.request('/count')], [1, 2]);
});
