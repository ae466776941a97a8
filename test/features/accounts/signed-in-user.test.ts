import { join } from 'node:path';
import test from 'ava';
import { model, Schema } from 'mongoose';
import { Strategy } from 'passport-jwt';
import { requiresLogin, requiresRole } from 'sparkgap';
import { events, Inbox, pushes, startApp, watching } from 'sparkgap/testing';
import { eventually } from '../../support/network.ts';
import { gate, refusal, serve } from '../../support/serve.ts';

const Team = model(
  'Team',
  new Schema({
    name: String,
    members: [Schema.Types.ObjectId],
    founder: { type: Schema.Types.ObjectId, ref: 'Person' },
  }),
);
/** Clients are shown only the id, so no change below makes any difference to them. */
const Person = model(
  'Person',
  new Schema(
    {
      name: String,
      roles: [String],
      plan: { type: String, select: false },
      settings: { colour: String },
      devices: [{ label: String }],
      team: { type: Schema.Types.ObjectId, ref: 'Team' },
      guestOf: [{ type: Schema.Types.ObjectId, ref: 'Team' }],
      key: Buffer,
      lists: { type: Map, of: new Schema({ size: Number }) },
    },
    { toJSON: { transform: (_document, { _id }) => ({ _id }) } },
  ),
);

const held = new Inbox('run');
const describe = ({ name, roles, plan, settings, devices, team, badge, $locals }) => ({
  name,
  plan,
  roles: [...roles],
  colour: settings.colour,
  devices: devices.map(({ label }) => label),
  team: team.name,
  extras: [badge.text, $locals.via],
});
function scribble(user) {
  user.name = 'changed';
  user.roles.push('admin');
  user.settings.colour = 'blue';
  user.devices[0].label = 'tablet';
  user.team.name = 'changed';
  user.badge.text = user.$locals.via = 'changed';
}
const isMember = async (spark) => {
  if (!(await Team.exists({ name: 'red', members: spark.request.user._id }))) spark.status(403).error('Not a member');
};

const app = await startApp({
  root: join(import.meta.dirname, 'no-app'),
  settings: { logLevel: 'silent' },
  routes(_app, crossroads, { accounts }) {
    const find = async (id) => {
      const person = await Person.findById(id).select('+plan').populate('team guestOf');
      person.$locals.via = `token ${person.settings.colour}`;
      return Object.assign(person, { badge: { text: 'gold' } });
    };
    accounts.passport.use(
      new Strategy(accounts.jwtOptions, ({ sub }, done) => find(sub).then((user) => done(null, user), done)),
    );
    const read = { read: true };
    const enter = async (spark, { route }) => {
      spark.join('staff', { while: route });
      spark.response('welcome');
      return true;
    };
    crossroads
      .addRoute('/as/{id}', async (spark, { params }) => void (await accounts.signIn(spark, await find(params.id))), {
        changesUser: true,
      })
      .addRoute('/me', [requiresLogin, ({ request }) => describe(request.user)], read)
      .addRoute('/scribble', async ({ request }, { data }) => {
        scribble(request.user);
        if (data.save) return void (await request.user.save());
        const release = gate();
        held.put(release.open);
        await release;
        return [request.user instanceof Person, describe(request.user)];
      })
      .addRoute('/found', async ({ request: { user } }) => {
        const { founder } = await Team.create({ name: 'founded', founder: user });
        return [founder.equals(user), user.equals(founder), await Team.countDocuments({ founder: user }), user];
      })
      .addRoute('/rework', async ({ request: { user } }) => {
        const seen = [user.guestOf.map(({ name }) => name), user.key.toString()];
        user.guestOf.pull(user.guestOf[0]);
        user.key.write('A');
        user.lists.get('todo').size++;
        await user.save();
        return seen;
      })
      .addRoute('/team/{name}', async (_spark, { params }) => (await Team.findOne(params)).name, read)
      .addRoute('/staff', [requiresRole('admin'), enter], read)
      .addRoute('/member', [isMember, () => true], read)
      .addRoute('/is-blue', ({ request }) => request.user.settings.colour === 'blue', read)
      .addRoute('/join', async (spark, { data }) => spark.join(data.room, { while: data.while }));
  },
});
const team = await Team.create({ name: 'red' });
test.after.always(() => app.close());

const STORED = {
  name: 'stored',
  plan: 'free',
  roles: [],
  colour: 'red',
  devices: ['phone'],
  team: 'red',
  extras: ['gold', 'token red'],
};

async function signedIn(fields = {}) {
  const usual = { name: 'stored', plan: 'free', settings: { colour: 'red' }, devices: [{ label: 'phone' }], team };
  const { _id } = await Person.create({ ...usual, ...fields });
  const client = app.connect();
  await client.request(`/as/${_id}`);
  return Object.assign(client, {
    change: (update) => Person.updateOne({ _id }, update),
    id: _id,
    heard: pushes(client),
  });
}

test.serial('the very next request, and a watch, see a change to the user that clients are not shown', async (t) => {
  const client = await signedIn({ roles: ['admin'] });
  const me = watching(client, '/me');
  await me.next();
  for (const plan of ['paid', 'team', 'free']) {
    await client.change({ plan });
    t.is((await client.request('/me')).plan, plan);
    t.is((await me.next()).plan, plan);
  }
  await client.change({ roles: [] });
  t.is((await refusal(client.request('/staff'))).status, 403);
  t.deepEqual(client.user, { _id: String(client.id) });
});

test.serial("one request's unsaved change to its user is seen by no other, during it or after", async (t) => {
  const client = await signedIn();
  const tab = app.connect({ token: client.token });
  const scribbling = client.request('/scribble');
  const release = await held.next();
  t.deepEqual([await client.request('/me'), await tab.request('/me')], [STORED, STORED]);
  t.is((await refusal(client.request('/staff'))).status, 403);
  release();
  const changed = {
    name: 'changed',
    roles: ['admin'],
    colour: 'blue',
    devices: ['tablet'],
    team: 'changed',
    extras: ['changed', 'changed'],
  };
  t.deepEqual(await scribbling, [true, { ...STORED, ...changed }]);
  t.deepEqual([await client.request('/me'), await tab.request('/me')], [STORED, STORED]);
});

test.serial('a change that is saved is stored whole, and seen by the next request', async (t) => {
  const client = await signedIn();
  await client.request('/scribble', { save: true });
  t.like(await client.request('/me'), {
    name: 'changed',
    roles: ['admin'],
    colour: 'blue',
    devices: ['tablet'],
    plan: 'free',
  });
});

test.serial("a request's user serves as a reference, in a filter and as a reply", async (t) => {
  const client = await signedIn();
  t.deepEqual(await client.request('/found'), [true, true, 1, client.user]);
});

test.serial("a request's user has its populated lists, Buffers and Maps, and saves changes to them", async (t) => {
  const client = await signedIn({ guestOf: [team], key: Buffer.from('abc'), lists: { todo: { size: 1 } } });
  t.deepEqual(await client.request('/rework'), [['red'], 'abc']);
  const { guestOf, key, lists } = await Person.findById(client.id);
  t.deepEqual([guestOf.length, key.toString(), lists.get('todo').size], [0, 'Abc', 2]);
});

test.serial('a member hears nothing while its condition fails, and is told of the gap afterwards', async (t) => {
  const client = await signedIn();
  const gaps = events(client, 'gap');
  await Team.create({ name: 'green' });
  await client.request('/join', { room: 'green', while: '/team/green' });
  await client.request('/team/green');
  const failed = gate();
  app.log.error = failed.open;
  await Team.deleteOne({ name: 'green' });
  await failed;
  app.to('green').push('withheld');
  await Team.create({ name: 'green' });
  t.deepEqual(await gaps.next(), { reason: 'condition' });
  app.to('green').push('heard');
  t.is(await client.heard.next(), 'heard');
});

test.serial('a user that is a plain object or an instance is copied for each request too', async (t) => {
  class Open {
    id = 'open';
    roles = [];
  }
  class Sealed {
    #name = 'sealed';
    roles = [];
    get id() {
      return this.#name;
    }
  }
  const makers = { plain: () => ({ id: 'plain', roles: [] }), open: () => new Open(), sealed: () => new Sealed() };
  const node = await serve(t, (crossroads, { accounts }) => {
    accounts.passport.use(new Strategy(accounts.jwtOptions, ({ sub }, done) => done(null, makers[sub]())));
    crossroads
      .addRoute('/as/{kind}', (spark, { params }) => accounts.signIn(spark, makers[params.kind]()), {
        changesUser: true,
      })
      .addRoute('/push', ({ request: { user } }) => [user.id, user.roles.push('admin')]);
  });
  const client = node.connect();
  for (const kind of ['plain', 'open']) {
    await client.request(`/as/${kind}`);
    t.deepEqual([await client.request('/push'), await client.request('/push')], Array(2).fill([kind, 1]));
  }
  await client.request('/as/sealed');
  t.is((await client.request('/push'))[0], 'sealed');
});

test.serial(
  'a room that is joined while a route admits is left with the role, and one without a condition is not',
  async (t) => {
    const [client, colleague] = [await signedIn({ roles: ['admin'] }), await signedIn({ roles: ['admin'] })];
    for (const each of [client, colleague]) await each.request('/staff');
    await client.request('/join', { room: 'lobby' });
    await client.change({ name: 'renamed' });
    await client.request('/me');
    app.to('staff').push('first');
    await client.change({ roles: [] });
    await client.request('/me');
    app.to('staff').push('second');
    app.to('lobby').push('third');
    t.deepEqual(await client.heard.take(3), ['welcome', 'first', 'third']);
    t.deepEqual(await colleague.heard.take(3), ['welcome', 'first', 'second']);
  },
);

test.serial('a condition follows what its route reads, and may be a plain false', async (t) => {
  const client = await signedIn({ settings: { colour: 'blue' } });
  await Team.updateOne({ name: 'red' }, { $push: { members: client.id } });
  await client.request('/join', { room: 'red', while: '/member' });
  app.toUser(client.id).join('blue', { while: '/is-blue' });
  app.toUser(client.id).join('typo', { while: '/is-bleu' });
  const rooms = () => ['red', 'blue', 'typo'].filter((room) => app.presence(room).length > 0).join();
  await client.request('/member');
  t.is(rooms(), 'red,blue');
  await Team.updateOne({ name: 'red' }, { $pull: { members: client.id } });
  await eventually(() => rooms() === 'blue');
  await client.change({ 'settings.colour': 'green' });
  await eventually(() => rooms() === '');
  for (const path of ['/nowhere', '/scribble']) {
    t.regex((await refusal(client.request('/join', { room: 'red', while: path }))).message, /path of a read route/);
  }
});
