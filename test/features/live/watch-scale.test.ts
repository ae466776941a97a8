import test from 'ava';
import { Types } from 'mongoose';
import { startApp, watching } from 'sparkgap/testing';
import { User } from '../../../app/models/user.model.ts';
import { Note, noteRoutes } from '../../support/notes.ts';
import { stormSize } from '../../support/storm.ts';

const COUNT = stormSize(100, 1000);
const { routes, runs } = noteRoutes();
const app = await startApp({
  routes(express, crossroads, { accounts }) {
    const become = async (spark, { params }) => accounts.signIn(spark, await User.findById(params.id));
    routes(express, crossroads).addRoute('/as/{id}', become, { changesUser: true });
  },
});
const ids = Array.from({ length: COUNT }, () => new Types.ObjectId());
await User.insertMany(
  ids.map((_id) => ({ _id, username: `${_id}`, email: `${_id}`, displayName: 'Reader', password: 'none' })),
);
const clients = ids.map(() => app.connect({ heartbeat: 60_000, timeout: 120_000 }));
await Promise.all(clients.map((client, index) => client.request(`/as/${ids[index]}`)));
test.after.always(() => app.close());

test.serial(`${COUNT} watchers of the article list, signed in or not, cost one run for each change`, async (t) => {
  const anonymous = Array.from({ length: 20 }, () => app.connect());
  const lists = [...clients, ...anonymous].map((client) => watching(client, '/article/list'));
  await Promise.all(lists.map((list) => list.next(60_000)));
  t.is(runs['/article/list'], 1);
  await (await app.signedIn()).request('/article/create', { title: 'News' });
  for (const list of lists) t.like(await list.next(), [{ title: 'News' }]);
  t.is(runs['/article/list'], 2);
  for (const list of lists) list.stop();
});

test.serial("a write to one user's note runs no other user's find({ user }) again", async (t) => {
  await Note.insertMany(ids.map((user) => ({ user, text: 'start' })));
  const lists = clients.map((client) => watching(client, '/notes/mine'));
  await Promise.all(lists.map((list) => list.next(60_000)));
  const [user] = ids;
  const note = new Note({ user, text: 'a' });
  const writes = [
    () => note.save(),
    () => note.set({ text: 'b' }).save(),
    () => Note.updateOne({ text: 'b' }, { $inc: { points: 1 } }),
    () => Note.updateMany({ user }, { open: false }),
    () => Note.findOneAndUpdate({ text: 'b' }, { text: 'c' }),
    () => note.deleteOne(),
    () => Note.bulkWrite([{ insertOne: { document: { user, text: 'd' } } }]),
    () => Note.deleteOne({ text: 'd' }),
  ];
  for (const write of writes) {
    const before = runs['/notes/mine'];
    await write();
    await lists[0].next();
    t.is(runs['/notes/mine'] - before, 1, String(write));
  }
  const before = runs['/notes/mine'];
  await Note.findOne({ user }).then((own) => own.set({ user: ids[1] }).save());
  t.deepEqual([(await lists[0].next()).length, (await lists[1].next()).length], [0, 2]);
  t.is(runs['/notes/mine'] - before, 2);
});
