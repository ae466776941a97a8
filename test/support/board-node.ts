/** Private boards behind each kind of access rule, run as a process of its own. */
import { model, Schema } from 'mongoose';
import { guard, requiresLogin, requiresRole, resource, startServer } from 'sparkgap';
import { User } from '../../app/models/user.model.ts';

const Member = model('Member', new Schema({ team: String, user: Schema.Types.ObjectId }));
/** `step` says after which of the test's steps it was last written. */
const Card = model('Card', new Schema({ team: String, step: Number }));
const Board = model('Board', new Schema({ _id: String, members: [Schema.Types.ObjectId], step: Number }));

const membership = (spark, { params }) => Member.exists({ team: params.team, user: spark.request.user._id });
const cards = (_spark, { params }) => Card.find({ team: params.team }).sort('_id').lean();
const loadBoard = async (spark, { params }) => {
  spark.request.board = await Board.findById(params.team);
};

const READS = {
  guarded: [requiresLogin, guard(membership), cards],
  loaded: [
    loadBoard,
    requiresLogin,
    guard(({ request }) => request.board.members.includes(request.user._id)),
    // It spoils what the guard reads, which the guards of later callers must not notice.
    ({ request }) => request.board.set({ members: [] }),
  ],
  staff: [requiresRole('admin'), cards],
  greeting: [
    requiresLogin,
    guard(membership),
    async (spark, message) => ({ cards: await cards(spark, message), for: spark.request.user.id }),
  ],
};

const scoped = (reuse) =>
  resource(Card, {
    access: { list: 'signedIn' },
    scope: async ({ request }) => ({ team: { $in: await Member.distinct('team', { user: request.user._id }) } }),
    reuse,
  });

const CHANGES = {
  async join({ team, user }) {
    await Member.updateOne({ team, user }, { team }, { upsert: true });
    await Board.updateOne({ _id: team }, { $addToSet: { members: user } });
  },
  async leave({ team, user }) {
    await Member.deleteOne({ team, user });
    await Board.updateOne({ _id: team }, { $pull: { members: user } });
  },
  promote: ({ user }) => User.updateOne({ _id: user }, { roles: ['admin'] }),
  demote: ({ user }) => User.updateOne({ _id: user }, { roles: [] }),
  revoke: ({ user }, accounts) => accounts.revoke({ id: user }),
  write() {},
};

const server = await startServer({
  settings: { limits: { messagesPerSecond: 1e6 } },
  routes(_app, crossroads, { accounts }) {
    for (const [name, steps] of Object.entries(READS)) {
      crossroads.addRoute(`/fresh/${name}/{team}`, steps, { read: true });
      crossroads.addRoute(`/reused/${name}/{team}`, steps, { read: true, reuse: true });
    }
    const become = async (spark, { params }) => accounts.signIn(spark, await User.findById(params.id));
    crossroads
      .mount('/fresh/scoped', scoped(false))
      .mount('/reused/scoped', scoped(true))
      .addRoute('/as/{id}', become, { changesUser: true })
      .addRoute('/nobody', (spark) => accounts.signOut(spark), { changesUser: true })
      .addRoute('/reset', async (_spark, { data: { users, teams } }) => {
        await Promise.all([User, Member, Card, Board].map((each) => each.deleteMany()));
        await User.create(users.map((_id) => ({ _id, username: _id, email: _id, displayName: 'Member' })));
        await Card.create(teams.map((team) => ({ team, step: 0 })));
        await Board.create(teams.map((_id) => ({ _id, step: 0 })));
      })
      // Each change of access is followed at once by writes that whoever has just lost access must never see.
      .addRoute('/step', async (_spark, { data }) => {
        await CHANGES[data.change](data, accounts);
        await Promise.all([Card, Board].map((each) => each.updateMany({}, { step: data.step })));
      });
  },
});
console.log(`Sparkgap is running at ${server.url}`);
