import test from 'ava';
import { model, Schema } from 'mongoose';
import { requiresLogin, resource } from 'sparkgap';
import { startApp, watching } from 'sparkgap/testing';
import { z } from 'zod';
import { refusal } from '../../support/serve.ts';

const Task = model(
  'Task',
  new Schema({
    name: { type: String, required: true },
    code: { type: String, unique: true, sparse: true },
    points: { type: Number, min: 0 },
    place: { city: { type: String, maxLength: 5 } },
    secret: { type: String, select: false },
    team: String,
    user: { type: Schema.Types.ObjectId, ref: 'User' },
  }),
);
const writable = ['name', 'code', 'points', 'place', 'team'];
const everyone = { list: 'anyone', read: 'anyone', create: 'anyone', update: 'anyone', delete: 'anyone' };
const trail = [];
const listed = [];
const note = (word) => () => void trail.push(word);

const app = await startApp({
  routes: (_app, crossroads) =>
    crossroads
      .mount(
        '/open',
        resource(Task, { access: everyone, writable, filter: ['team', 'points'], sort: ['points'], maxPageSize: 50 }),
      )
      .mount(
        '/brief',
        resource(Task, {
          access: everyone,
          filter: ['team'],
          sort: ['name'],
          excerpt: { name: 4 },
          after: { list: (tasks) => listed.push(...tasks.map((task) => task.set({ secret: 'hidden' }))) },
        }),
      )
      .mount(
        '/authored',
        resource(Task, {
          access: everyone,
          filter: ['team'],
          populate: { user: 'displayName +password' },
          excerpt: { 'user.displayName': 4 },
        }),
      )
      .mount('/closed', resource(Task, { access: {} }))
      .mount(
        '/own',
        resource(Task, {
          owner: 'user',
          access: {
            list: 'owner',
            read: (spark) => spark.request.record.points > 0,
            create: [requiresLogin],
            update: 'owner',
            delete: 'owner',
          },
          writable,
          populate: { user: 'displayName' },
        }),
      )
      .mount('/team/{team}', (group) =>
        group
          .param('team', note('team hook'))
          .use(note('group'))
          .mount(
            '/task',
            resource(Task, {
              access: everyone,
              writable,
              input: z.object({ name: z.string().min(2), points: z.number().default(7) }),
              requireVersion: true,
              scope: (_spark, { params }) => ({ team: params.team }),
              before: {
                create: (task, _spark, { params }) => task.set({ team: params.team }),
                update: (task, spark) => task.name === 'veto' && spark.status(403).error('Vetoed'),
              },
              after: { create: note('created'), update: note('updated') },
              controllers: { delete: (spark) => `kept ${spark.request.record.name}` },
            }),
          ),
      )
      .addRoute('/outside/{team}', () => 'outside'),
});
const [author, other] = await Promise.all([app.signedIn(), app.signedIn()]);
const client = app.connect();
const status = async (request) => (await refusal(request)).status;
test.after.always(() => app.close());

test('a resource has five routes, live, and writes only the fields that it lists', async (t) => {
  const list = watching(client, '/open/list', { filter: { team: 'five' } });
  t.deepEqual(await list.next(), { items: [], next: null });
  const task = await client.request('/open/create', {
    name: 'One',
    team: 'five',
    secret: 'set',
    user: author.user._id,
    _id: '2'.repeat(24),
  });
  t.deepEqual(Object.keys(task).sort(), ['__v', '_id', 'name', 'team']);
  t.not(task._id, '2'.repeat(24));
  t.deepEqual((await list.next()).items, [task]);
  await client.request(`/open/update/${task._id}`, { name: 'Two', secret: 'set' });
  t.like(await client.request(`/open/${task._id}`), { name: 'Two', __v: 1 });
  t.is((await Task.findById(task._id).select('+secret')).secret, undefined);
  await client.request(`/open/delete/${task._id}`);
  t.deepEqual(
    [await status(client.request(`/open/${task._id}`)), await status(client.request('/open/nope'))],
    [404, 400],
  );
});

test('what has no rule is denied, and each kind of rule is enforced', async (t) => {
  const task = await author.request('/own/create', { name: 'Mine' });
  t.deepEqual(task.user, { _id: author.user._id, displayName: author.user.displayName });
  for (const path of ['list', 'create', task._id, `update/${task._id}`, `delete/${task._id}`]) {
    t.is(await status(author.request(`/closed/${path}`)), 403);
  }
  for (const path of ['list', 'create', `update/${task._id}`]) t.is(await status(client.request(`/own/${path}`)), 401);
  for (const path of [task._id, `update/${task._id}`, `delete/${task._id}`])
    t.is(await status(other.request(`/own/${path}`)), 403);
  t.deepEqual([(await author.request('/own/list')).items, (await other.request('/own/list')).items], [[task], []]);
  await author.request(`/own/update/${task._id}`, { points: 1 });
  t.is((await client.request(`/own/${task._id}`)).points, 1);
});

test("Mongoose's validation, cast and duplicate-key errors name their fields", async (t) => {
  const error = await refusal(client.request('/open/create', { points: 'many', place: { city: 'Too long' } }));
  t.like(error, { status: 400, code: 'invalid_input', fields: { points: 'points is not a valid number' } });
  t.deepEqual(Object.keys(error.fields).sort(), ['name', 'place.city', 'points']);
  t.truthy((await refusal(client.request('/open/create', { name: { $gt: '' } }))).fields.name);
  await client.request('/open/create', { name: 'First', code: 'same' });
  t.like(await refusal(client.request('/open/create', { name: 'Second', code: 'same' })), {
    status: 409,
    code: 'duplicate',
    fields: { code: 'That code is already taken' },
  });
});

test('paging visits every record once in either direction, through ties and missing values', async (t) => {
  await Task.insertMany(
    [2, 1, undefined, 2, 3, undefined, 2, null].map((points) => ({ name: 'Paged', team: 'paged', points })),
  );
  for (const sort of ['points', '-points', '-_id']) {
    const ask = (more) => client.request('/open/list', { filter: { team: 'paged' }, sort, ...more });
    const visited = [];
    for (let after; after !== null; ) {
      const page = await ask({ limit: 1, after });
      visited.push(...page.items);
      after = page.next;
    }
    t.is(visited.length, 8);
    t.deepEqual(visited, (await ask({})).items);
  }
  const { items } = await client.request('/open/list', {
    filter: { team: { in: ['paged'] }, points: { gte: 2, ne: 3 } },
  });
  t.deepEqual(
    items.map(({ points }) => points),
    [2, 2, 2],
  );
});

test('a list refuses other fields, operators, limits and cursors by name', async (t) => {
  const cursor = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const cases = [
    [{ filter: { secret: 'guess' } }, 'filter.secret'],
    [{ filter: { $where: '1' } }, 'filter.$where'],
    [{ filter: { team: { $regex: '.' } } }, 'filter.team'],
    [{ filter: { team: { ne: { $gt: '' } } } }, 'filter.team'],
    [{ filter: { points: 'many' } }, 'points'],
    [{ sort: 'name' }, 'sort'],
    [{ sort: { points: 1 } }, 'sort'],
    [{ limit: 51 }, 'limit'],
    [{ after: 'nonsense' }, 'after'],
    [{ after: cursor(['points', 1, '1'.repeat(24)]) }, 'after'],
    [{ sort: 'points', after: cursor(['points', { $ne: null }, '1'.repeat(24)]) }, 'after'],
  ];
  for (const [data, field] of cases) {
    t.deepEqual(Object.keys((await refusal(client.request('/open/list', data))).fields), [field], JSON.stringify(data));
  }
});

test('an excerpt may cut the text of a populated record, which still hides its own fields', async (t) => {
  const { user } = await app.signedIn({ displayName: 'Author of tasks' });
  await Task.create({ name: 'a', team: 'authored', user });
  const { items } = await client.request('/authored/list', { filter: { team: 'authored' } });
  t.deepEqual(items[0].user, { _id: user._id, displayName: 'Auth' });
});

test('an excerpt cuts a text in lists alone, between characters, and never in the record', async (t) => {
  const names = ['ab', 'abcde', 'abcdf', 'abc😀', 'ab😀c'];
  const tasks = await Task.create(names.map((name) => ({ name, team: 'brief' })));
  const ask = (after) => client.request('/brief/list', { filter: { team: 'brief' }, sort: 'name', limit: 2, after });
  const first = await ask();
  const second = await ask(first.next);
  const items = [...first.items, ...second.items, ...(await ask(second.next)).items];
  t.deepEqual(
    items.map(({ name, secret }) => secret ?? name),
    ['ab', 'abcd', 'abcd', 'abc', 'ab😀'],
  );
  for (const task of listed) {
    task.markModified('name');
    await task.save();
  }
  for (const { id, name } of tasks) t.is((await client.request(`/brief/${id}`)).name, name);
});

test('of two edits of one version, one is refused with a 409', async (t) => {
  const { _id, __v } = await client.request('/open/create', { name: 'Base' });
  const edits = await Promise.allSettled(
    [author, other].map((who) => who.request(`/open/update/${_id}`, { name: who.user.username, __v })),
  );
  t.deepEqual(edits.map(({ reason }) => reason?.status ?? 200).sort(), [200, 409]);
  t.is(await status(client.request(`/open/update/${_id}`, { name: 'Late', __v })), 409);
});

test.serial(
  "a mounted group has its prefix's values and its own hooks, and a resource its scope, hooks and controllers",
  async (t) => {
    t.is(await status(client.request('/team/red/task/create', { name: 'x' })), 400);
    t.deepEqual(trail.splice(0), ['group']);
    const { _id, team, points } = await client.request('/team/red/task/create', { name: 'Scoped', points: 1 });
    t.deepEqual([team, points, trail.splice(0)], ['red', 1, ['group', 'team hook', 'created']]);
    await client.request('/outside/red');
    t.deepEqual(trail, []);
    t.is(await status(client.request(`/team/blue/task/${_id}`)), 404);
    t.deepEqual((await client.request('/team/blue/task/list')).items, []);
    const update = (data) => client.request(`/team/red/task/update/${_id}`, data);
    t.truthy((await refusal(update({ name: 'Unversioned' }))).fields.__v);
    t.is(await status(update({ name: 'veto', __v: 0 })), 403);
    t.like(await update({ name: 'Edited', __v: 0 }), { name: 'Edited', points: 1, __v: 1 });
    t.is(trail.filter((word) => word === 'updated').length, 1);
    t.is(await client.request(`/team/red/task/delete/${_id}`), 'kept Edited');
  },
);

test('a resource that is set up wrongly says how', (t) => {
  const cases = [
    [{}, /needs access rules/],
    [{ access: { remove: 'anyone' } }, /no operation "remove"/],
    [{ access: { list: true } }, /has true as the rule for list/],
    [{ access: { update: 'owner' } }, /name the owner's field/],
    [{ access: {}, writable: ['nmae'] }, /"nmae", which the model does not have/],
    [{ access: {}, owner: 'user', writable: ['user'] }, /cannot let clients write "user"/],
    [{ access: {}, writable: ['place.city'] }, /List its top-level field/],
    [{ access: {}, excerpt: { points: 5 } }, /excerpt of "points", which is not text/],
    [{ access: {}, excerpt: { name: -1 } }, /needs a number of characters/],
    [{ access: {}, writable: ['_id'] }, /cannot let clients write "_id"/],
    [{ access: {}, sort: ['secret'] }, /select: false/],
  ];
  for (const [options, message] of cases) t.throws(() => resource(Task, options), { name: 'SetupError', message });
  const Unversioned = model('Unversioned', new Schema({}, { versionKey: false }));
  t.throws(() => resource(Unversioned, { access: {}, requireVersion: true }), { message: /versionKey: false/ });
});
