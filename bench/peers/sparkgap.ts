import { randomUUID } from 'node:crypto';
import { startServer } from 'sparkgap';
import { type AnyRoute, connect } from 'sparkgap/client';
import { type Peer, ROUTES } from '../peer.ts';

export default {
  async serve() {
    const server = await startServer({
      root: import.meta.dirname,
      database: false,
      environment: { NODE_ENV: 'production' },
      settings: { host: '127.0.0.1', port: 0, jwtSecret: randomUUID(), limits: { messagesPerSecond: 1e9 } },
      routes(_app, crossroads) {
        for (const route of ROUTES)
          crossroads.addRoute(route, (spark, message) => spark.response(message.data, message));
      },
    });
    return server.url;
  },

  async connect(url) {
    const primus = connect<AnyRoute>(url);
    await primus.ready;
    return primus;
  },
} satisfies Peer;
