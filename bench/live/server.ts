/** A team's board, a list for each user, and a room with presence. */
import { model, Schema } from 'mongoose';
import { guard, type Message, requiresLogin, type SignedInUser, type Spark } from 'sparkgap';
import type { Served } from '../peer.ts';
import { startApp } from '../sparkgap-app.ts';
import { hexId, TEXT } from '../work.ts';
import { boardPath, CARDS, type Item, MEMBERS, OWNERS, ROOM, TASKS, TEAM } from './data.ts';

type SignedIn = Spark<{ user: SignedInUser }>;

const user = { type: Schema.Types.ObjectId, ref: 'User', required: true };
const Member = model('Member', new Schema({ team: String, user }).index({ team: 1, user: 1 }, { unique: true }));
const Card = model(
  'Card',
  new Schema({
    team: String,
    title: String,
    content: String,
    position: Number,
    created: { type: Date, default: Date.now },
  }).index({ team: 1, position: 1 }),
);
const Task = model('Task', new Schema({ user, title: String, position: Number }).index({ user: 1, position: 1 }));

let runs = 0;

async function isMember(spark: SignedIn, message: Message): Promise<void> {
  if (!(await Member.exists({ team: message.params.team as string, user: spark.request.user._id })))
    spark.status(403).error('Not a member', message);
}

function hydrated(_spark: Spark, { params }: Message) {
  runs++;
  return Card.find({ team: params.team as string }).sort('position');
}

const lean = (spark: Spark, message: Message) => hydrated(spark, message).lean();

function tasks(spark: SignedIn) {
  runs++;
  return Task.find({ user: spark.request.user._id }).sort('position').lean();
}

async function renameCard(_spark: Spark, { data }: Message): Promise<void> {
  const { _id, title } = data as Item;
  await Card.updateOne({ _id }, { title });
}

async function renameTask(spark: SignedIn, { data }: Message): Promise<void> {
  const { _id, title } = data as Item;
  await Task.updateOne({ _id, user: spark.request.user._id }, { title });
}

async function join(spark: SignedIn): Promise<void> {
  spark.join(ROOM, { presence: true, info: { name: spark.request.user.displayName } });
}

async function fill(): Promise<void> {
  const times = <Made>(length: number, make: (n: number) => Made): Made[] => Array.from({ length }, (_, n) => make(n));
  await Member.insertMany(times(MEMBERS, (n) => ({ team: TEAM, user: hexId(n) })));
  await Card.insertMany(times(CARDS, (n) => ({ _id: hexId(n), team: TEAM, title: 'New', content: TEXT, position: n })));
  await Task.insertMany(
    times(OWNERS * TASKS, (n) => ({ _id: hexId(n), user: hexId(Math.floor(n / TASKS)), title: 'New', position: n })),
  );
}

export default {
  async serve({ dataDir, empty }) {
    const url = await startApp({ dataDir }, (crossroads) => {
      for (const [form, cards] of [['lean', lean] as const, ['hydrated', hydrated] as const]) {
        crossroads
          .addRoute(boardPath('public', form, '{team}'), cards, { read: true })
          .addRoute(boardPath('unguarded', form, '{team}'), [requiresLogin, isMember, cards], { read: true })
          .addRoute(boardPath('guarded', form, '{team}'), [requiresLogin, guard(isMember), cards], {
            read: true,
          });
      }
      crossroads
        .addRoute('/card/rename', [requiresLogin, renameCard])
        .addRoute('/task/list', [requiresLogin, tasks], { read: true })
        .addRoute('/task/rename', [requiresLogin, renameTask])
        .addRoute('/room/join', [requiresLogin, join]);
    });
    if (!empty) await fill();
    return url;
  },

  counts: () => ({ runs }),
} satisfies Served<{ dataDir: string; empty?: boolean }>;
