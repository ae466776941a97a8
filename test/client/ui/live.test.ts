import test from 'ava';
import { model, Schema } from 'mongoose';
import { RequestError, requiresLogin, resource } from 'sparkgap';
import { events, Inbox, startApp } from 'sparkgap/testing';
import { cell, isPending, preload, remote } from 'sparkgap/ui';
import { eventually } from '../../support/network.ts';
import { proxy } from '../../support/proxy.ts';
import { gate, refusal } from '../../support/serve.ts';

const Tasks = model('Task', new Schema({ name: { type: String, trim: true, maxLength: 9 }, note: String }));
const access = { list: 'anyone', read: 'anyone', create: 'anyone', update: 'anyone', delete: 'anyone' };
let holdReply;
const app = await startApp({
  routes: (_app, crossroads) =>
    crossroads
      .mount('/task', resource(Tasks, { access, writable: ['name', 'note'], after: { create: () => holdReply } }))
      .addRoute('/me', [requiresLogin, (spark) => spark.request.user.username], { read: true }),
});
test.after.always(() => app.close());
test.beforeEach(async () => {
  holdReply = undefined;
  await Tasks.deleteMany();
});

/** Calls a cell's hooks as Mithril would. `values` gets all that it could draw. */
function mount(t, primus, options, attrs = {}) {
  const values = new Inbox('value');
  const all = [];
  const after = (value) => {
    const shown = options.after ? options.after(value) : value;
    all.push(shown);
    values.put(shown);
    return shown;
  };
  const component = cell(primus, { loading: () => 'loading', success: (value) => value, ...options, after })();
  component.oninit({ attrs });
  const first = component.view({ attrs });
  component.oncreate();
  t.teardown(component.onremove);
  return { values, all, first, view: (next = attrs) => component.view({ attrs: next }) };
}

async function setUp(t, connectOptions, options) {
  const primus = app.connect(connectOptions);
  class Task extends remote(primus, '/task', { writable: ['name', 'note'], ...options }) {
    name = '';
    note = '';
  }
  const after = ({ items }) =>
    items
      .map((item) => `${item.name.trim()}${isPending(item) ? '?' : ''}`)
      .sort()
      .join();
  const list = mount(t, primus, { route: '/task/list', model: Task, after });
  await list.values.next();
  return { primus, Task, list };
}

const distinct = (values) => values.filter((value, index) => value !== values[index - 1]);
const watchUntil = (primus, isIt) =>
  new Promise((resolve) => {
    const stop = primus.watch('/task/list', {}, ({ items }) => isIt(items) && resolve(stop()));
  });

test.serial('new records show at once and once each, when the replies come first', async (t) => {
  const { primus, Task, list } = await setUp(t);
  const creations = [Task.from({ name: ' a ' }).create(), Task.from({ name: 'a' }).create()];
  t.is(list.view(), 'a?,a?');
  await Promise.all(creations);
  await Tasks.create({ name: 'b' });
  await watchUntil(primus, (items) => items.length === 3);
  await list.values.until((value) => value === 'a,a,b');
  t.true(list.all.slice(2).every((value) => value.match(/a/g).length === 2));
});

test.serial('a new record shows once when its patch comes first, and its reply after a reconnection', async (t) => {
  const network = await proxy(t, app.url);
  const { primus, Task, list } = await setUp(t, { url: network.url });
  holdReply = gate();
  const creation = Task.from({ name: ' a ' }).create();
  await watchUntil(primus, (items) => items.length === 1);
  t.is(list.view(), 'a?');
  network.stall('down');
  holdReply.open();
  network.cut();
  t.is((await creation).name, 'a');
  await Tasks.create({ name: 'b' });
  await list.values.until((value) => value === 'a,b');
  t.deepEqual(distinct(list.all), ['', 'a?', 'a', 'a,b']);
});

test.serial('a write of unknown outcome stays up until the server shows what came of it', async (t) => {
  const network = await proxy(t, app.url);
  const { primus, Task, list } = await setUp(t, { url: network.url });
  const request = primus.request.bind(primus);
  const states = events(primus, 'state');
  // The write runs, and its caller is told what it would be told after a long outage.
  primus.request = async (...values) => {
    network.stall('down');
    request(...values).catch(() => {});
    await watchUntil(app.connect(), (items) => items.length === 1);
    network.target = undefined;
    network.cut();
    await states.until((state) => state === 'offline');
    throw new RequestError('outcome_unknown', 'Lost');
  };
  t.is((await refusal(Task.from({ name: 'a' }).create())).code, 'outcome_unknown');
  t.is(list.view(), 'a?');
  network.target = app.url;
  await list.values.until((value) => value === 'a');
  t.deepEqual(distinct(list.all), ['', 'a?', 'a']);
});

test.serial('a refused write rolls back alone, and what was typed stays', async (t) => {
  const { Task, list } = await setUp(t, {}, { versioned: true });
  const task = Task.from({ name: 'far too long' });
  await refusal(task.create());
  t.deepEqual([list.view(), task.name], ['', 'far too long']);
  task.name = 'a';
  const writes = [task.create(), refusal(task.update({ name: 'far too long' })), task.update({ note: 'kept' })];
  t.is(list.view(), 'far too long?');
  await Promise.all(writes);
  t.deepEqual([list.view(), task.name, task.note, task.dirty], ['a', 'a', 'kept', []]);
  await Promise.all([refusal(task.update({ name: 'far too long' })), task.update({ name: 'b' })]);
  t.deepEqual([list.view(), task.name], ['b', 'b']);
  task.name = 'far too long';
  await refusal(task.update());
  t.deepEqual([list.view(), task.dirty], ['b', ['name']]);
  const deletion = task.delete();
  t.is(list.view(), '');
  await deletion;
  t.is(await Tasks.countDocuments(), 0);
});

test.serial('a live change spares what is being typed, and a versioned save over it is refused', async (t) => {
  const { primus, Task } = await setUp(t, {}, { versioned: true });
  const task = await Task.from({ name: 'a' }).create();
  const after = (record) => task.receive(record).note;
  const editor = mount(t, primus, { route: `/task/${task._id}`, model: Task, after });
  task.name = 'typing';
  await app.connect().request(`/task/update/${task._id}`, { name: 'theirs', note: 'new' });
  await editor.values.until((note) => note === 'new');
  t.deepEqual([task.name, task.conflicts], ['typing', ['name']]);
  t.is((await refusal(task.update())).status, 409);
  t.is((await refusal(task.update())).status, 409);
  const saving = task.keepMine().update();
  task.name = 'typing on';
  await saving;
  t.deepEqual([task.name, task.dirty, (await Tasks.findOne()).name], ['typing on', ['name'], 'typing']);
});

test.serial('an edit of unknown outcome that did not run is not lost from the model', async (t) => {
  const { primus, Task } = await setUp(t);
  const task = await Task.from({ name: 'a' }).create();
  const after = (record) => task.receive(record) && record.name;
  const editor = mount(t, primus, { route: `/task/${task._id}`, model: Task, after });
  await editor.values.next();
  primus.request = () => Promise.reject(new RequestError('outcome_unknown', 'Lost'));
  task.name = 'typed';
  await refusal(task.update());
  t.is(editor.view(), 'typed');
  await editor.values.until((name) => name === 'a');
  t.deepEqual([task.name, task.dirty], ['typed', ['name']]);
});

test.serial('of two edits from a stale version, the second does not slip through', async (t) => {
  const { Task } = await setUp(t, {}, { versioned: true });
  const task = await Task.from({ name: 'a' }).create();
  const theirs = await app.connect().request(`/task/update/${task._id}`, { name: 'theirs' });
  const edits = [task.update({ name: 'b' }), task.update({ name: 'c' })].map(refusal);
  task.receive({ ...theirs, name: 'c' });
  t.like(await Promise.all(edits), [{ status: 409 }, { status: 409 }]);
});

test.serial('a refused cell starts again when the user changes', async (t) => {
  const { credentials } = await app.signedIn();
  const primus = app.connect();
  preload(primus, [{ route: '/me', status: 401, error: { code: 'unauthorized', message: 'Sign in' } }]);
  const me = mount(t, primus, { route: '/me', failure: (error) => error.status });
  t.is(me.first, 401);
  await new Promise((onError) => primus.watch('/me', {}, () => {}, { onError }));
  await primus.request('/auth/signin', credentials);
  t.is(await me.values.next(), credentials.username);
});

test.serial('a cell draws preloaded data at once, follows its attrs, and asks once on a server', async (t) => {
  const [a, b] = await Tasks.create([{ name: 'a' }, { name: 'b' }]);
  const primus = app.connect();
  const options = { route: ({ id }) => `/task/${id}`, after: ({ name }) => name };
  preload(primus, [{ route: `/task/${a.id}`, value: { name: 'in hand' } }]);
  const task = mount(t, primus, options, { id: a.id });
  t.is(task.first, 'in hand');
  t.is(mount(t, primus, options, { id: a.id }).first, 'loading');
  t.is(task.view({ id: b.id }), 'loading');
  await task.values.until((name) => name === 'b');

  const Cell = cell({ request: primus.request.bind(primus) }, { ...options, success: (name) => name });
  const render = async (attrs) => {
    const component = Cell();
    await new Promise((waitFor) => component.oninit({ attrs }, waitFor));
    const drawn = component.view({ attrs });
    component.onremove();
    return drawn;
  };
  t.deepEqual(await Promise.all([render({ id: a.id }), render({ id: b.id })]), ['a', 'b']);
});

test.serial('a cell shows its record again when that is restored', async (t) => {
  const stored = await Tasks.create({ name: 'undone' });
  const { values, view } = mount(t, app.connect(), { route: `/task/${stored.id}`, failure: ({ status }) => status });
  await values.next();
  await stored.deleteOne();
  await eventually(() => view() === 404);
  await Tasks.create(stored.toObject());
  t.is((await values.next()).name, 'undone');
  t.is(view().name, 'undone');
});

test.serial("a model's writable field that JSON cannot hold is refused by name, and nothing is sent", async (t) => {
  class Task extends remote(app.connect(), '/task', { writable: ['name', 'note'] }) {
    name = 'kept';
    note = '';
    preview = new Blob(['never sent']);
  }
  const task = await new Task().create();
  t.is((await refusal(task.update({ note: new File([], 'a') }))).message, 'note: The File cannot be sent');
  t.is((await refusal(Object.assign(new Task(), { note: Number.NaN }).create())).message, 'note: NaN cannot be sent');
  t.like(await Tasks.find().lean(), { length: 1, 0: { note: '' } });
});
