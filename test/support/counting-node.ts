/** One node of the delivery proofs, run as a process of its own. */
import { join } from 'node:path';
import { model, Schema } from 'mongoose';
import { startServer } from 'sparkgap';
import { stopSignal } from '../../framework/tools/cli/stop-signal.ts';

const Tally = model('Tally', new Schema({ _id: Number, count: Number, order: [Number] }));

const timers = new Set();
const clock = {
  now: Date.now,
  after(milliseconds, callback) {
    const timer = setTimeout(() => [timers.delete(timer), callback()], milliseconds);
    timers.add(timer);
    return { close: () => [timers.delete(timer), clearTimeout(timer)] };
  },
};

const stopped = stopSignal();
const server = await startServer({
  root: join(import.meta.dirname, 'no-app'),
  clock,
  routes(app, crossroads) {
    app.get('/stats', (_request, response) => response.json({ ...server.stats(), timers: timers.size - standing }));
    crossroads
      .addRoute('/add', async (_spark, { data: { client, n } }) => {
        await Tally.updateOne({ _id: client }, { $inc: { count: 1 }, $push: { order: n } }, { upsert: true });
        return n;
      })
      .addRoute('/tallies', () => Tally.find().sort('_id').lean(), { read: true })
      .addRoute('/tally/{client}', (_spark, { params }) => Tally.findById(params.client).lean(), { read: true })
      .addRoute('/join', async (spark, { data }) => spark.join('lobby', data));
  },
});
/** The heartbeats, which run for as long as the node does. */
const standing = timers.size;
console.log(`Sparkgap is running at ${server.url}`);
await stopped;
await server.close();
