import { model, Schema } from 'mongoose';
import { Strategy } from 'passport-jwt';
import { type Accounts, type Config, type Router, startServer } from 'sparkgap';
import { NEWS, SECRET, userOf } from './work.ts';

/** Adds a route that signs in by number, and replies with the token. Hashing 10,000 passwords would take too long. */
export function addEntrance(crossroads: Router, accounts: Accounts): void {
  crossroads.addRoute(
    '/enter/{user}',
    async (spark, { params }) => {
      const { _id, ...fields } = userOf(Number(params.user));
      const options = { upsert: true, returnDocument: 'after' } as const;
      const user = await model('User').findByIdAndUpdate(_id, { $setOnInsert: fields }, options);
      return (await accounts.signIn(spark, user as never)).token;
    },
    { changesUser: true },
  );
}

/** A production server with users in its database and a list to watch, plus the routes given. Resolves to its URL. */
export async function startApp(
  settings: Config & { dataDir: string },
  declare: (crossroads: Router) => unknown,
): Promise<string> {
  const password = { type: String, select: false };
  const User = model(
    'User',
    new Schema({ username: String, email: String, displayName: String, roles: [String], created: Date, password }),
  );
  const Note = model('Note', new Schema({ _id: Number, title: String, content: String }));
  let runs = 0;
  const server = await startServer({
    root: settings.dataDir,
    environment: { NODE_ENV: 'production' },
    settings: { host: '127.0.0.1', port: 0, jwtSecret: SECRET, ...settings },
    routes(_app, crossroads, { accounts }) {
      accounts.passport.use(
        new Strategy(accounts.jwtOptions, ({ sub }, done) =>
          User.findById(sub).then((user) => done(null, user ?? false), done),
        ),
      );
      declare(crossroads);
      addEntrance(crossroads, accounts);
      crossroads
        .addRoute('/leave', (spark) => accounts.signOut(spark), { changesUser: true })
        .addRoute(
          '/notes',
          () => {
            runs++;
            return Note.find().sort('_id').limit(30).lean();
          },
          { read: true },
        )
        .addRoute('/notes/change', async (_spark, { data }) => {
          await Note.updateOne({ _id: 0 }, { title: data as string });
          return runs;
        });
    },
  });
  const { title, content } = NEWS;
  await Note.bulkWrite(
    Array.from({ length: 30 }, (_, _id) => ({
      updateOne: { filter: { _id }, update: { title, content }, upsert: true },
    })),
  );
  return server.url;
}
