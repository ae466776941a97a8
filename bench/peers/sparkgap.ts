import type { Message, Spark } from 'sparkgap';
import { type AnyRoute, connect } from 'sparkgap/client';
import type { Peer } from '../peer.ts';
import { findThing, Input, NEWS, type Thing, update } from '../work.ts';

function byId(spark: Spark<{ thing: Thing }>, _message: Message, id: string): void {
  spark.request.thing = findThing(id);
}

function write(spark: Spark<{ thing: Thing }>, message: Message<Input>): void {
  spark.response(update(spark.request.thing, message.data), message);
}

export default {
  async serve({ routes, dataDir, redisUrl }) {
    // Not at the top, where the clients' process would load them too.
    const [{ requiresLogin }, { startApp }] = await Promise.all([import('sparkgap'), import('../sparkgap-app.ts')]);
    return startApp({ dataDir, redisUrl, limits: { messagesPerSecond: 1e9 } }, (crossroads) => {
      crossroads.param('id', byId);
      for (let route = 0; route < routes; route++) {
        crossroads.addRoute(`/thing${route}/update/{id}`, [requiresLogin, write], { input: Input });
      }
      crossroads.addRoute('/announce', async (spark, { data }) => {
        for (let n = 0; n < Number(data); n++) spark.toAll().push({ ...NEWS, n });
      });
    });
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
