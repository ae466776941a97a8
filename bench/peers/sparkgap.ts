import type { Message, Spark } from 'sparkgap';
import { type AnyRoute, connect } from 'sparkgap/client';
import type { Peer } from '../peer.ts';
import { findThing, Input, NEWS, SECRET, type Thing, update, userOf } from '../work.ts';

export default {
  async serve({ routes, dataDir, redisUrl }) {
    const { requiresLogin, startServer } = await import('sparkgap');
    const { model, Schema } = await import('mongoose');
    const { Strategy } = await import('passport-jwt');
    const User = model(
      'User',
      new Schema({
        username: String,
        email: String,
        displayName: String,
        roles: [String],
        created: Date,
        password: { type: String, select: false },
      }),
    );
    const Note = model('Note', new Schema({ _id: Number, title: String, content: String }));
    const byId = (spark: Spark<{ thing: Thing }>, _message: Message, id: string): void => {
      spark.request.thing = findThing(id);
    };
    const write = (spark: Spark<{ thing: Thing }>, message: Message<Input>) =>
      spark.response(update(spark.request.thing, message.data), message);
    let runs = 0;

    const server = await startServer({
      root: dataDir,
      environment: { NODE_ENV: 'production' },
      settings: {
        host: '127.0.0.1',
        port: 0,
        dataDir,
        redisUrl,
        jwtSecret: SECRET,
        limits: { messagesPerSecond: 1e9 },
      },
      routes(_app, crossroads, { accounts }) {
        accounts.passport.use(
          new Strategy(accounts.jwtOptions, ({ sub }, done) =>
            User.findById(sub).then((user) => done(null, user ?? false), done),
          ),
        );
        crossroads.param('id', byId);
        for (let route = 0; route < routes; route++)
          crossroads.addRoute(`/thing${route}/update/{id}`, [requiresLogin, write], { input: Input });
        crossroads
          // Hashing 10,000 passwords would take longer than the rest of the benchmark.
          .addRoute(
            '/enter/{user}',
            async (spark, { params }) => {
              const { _id, ...fields } = userOf(Number(params.user));
              const user = await User.findByIdAndUpdate(_id, fields, { upsert: true, returnDocument: 'after' });
              await accounts.signIn(spark, user as never);
            },
            { changesUser: true },
          )
          .addRoute('/announce', async (spark, { data }) => {
            for (let n = 0; n < Number(data); n++) spark.toAll().push({ ...NEWS, n });
          })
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
    for (let _id = 0; _id < 30; _id++)
      await Note.updateOne({ _id }, { title: NEWS.title, content: NEWS.content }, { upsert: true });
    return server.url;
  },

  async connect(url, user, onPush) {
    const primus = connect<AnyRoute>(url).on('data', ({ data }) => onPush(data));
    await primus.request(`/enter/${user}`);
    return {
      write: (route, id, data) => primus.request(`/thing${route}/update/${id}`, data),
      announce: (count) => primus.request('/announce', count),
      watch: (listener) => primus.watch('/notes', {}, (notes) => listener((notes as [{ title: string }])[0].title)),
      change: (title) => primus.request('/notes/change', title) as PromiseLike<number>,
    };
  },
} satisfies Peer;
