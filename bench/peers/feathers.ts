import { createServer } from 'node:http';
import { feathers, type HookContext } from '@feathersjs/feathers';
import socketio from '@feathersjs/socketio';
import socketioClient from '@feathersjs/socketio-client';
import type { Peer } from '../peer.ts';
import { findThing, Input, listen, NEWS, type Thing, update, verify } from '../work.ts';
import { open } from './socket-io.ts';

/** The types of Feathers' channels come from a package that it does not expose here. */
interface Channels {
  channel(name: string): { join(connection: unknown): void };
  publish(event: string, choose: () => unknown): void;
}

const validate = (context: HookContext): void => {
  context.data = Input.parse(context.data);
};
const byId = (context: HookContext): void => {
  context.params.thing = findThing(context.id);
};
const requiresLogin = (context: HookContext): void => {
  if (!context.params.user) throw new Error('Sign in first');
};

export default {
  async serve({ routes }) {
    const app = feathers();
    app.configure(
      socketio({ transports: ['websocket'] }, (io) => {
        io.use((socket, next) => {
          Object.assign((socket as unknown as { feathers: object }).feathers, {
            user: verify(socket.handshake.auth.token),
          });
          next();
        });
      }),
    );
    for (let route = 0; route < routes; route++) {
      app.use(`thing${route}`, {
        update: async (_id: string, data: Input, params?: object) => update((params as { thing: Thing }).thing, data),
      });
      app.service(`thing${route}`).hooks({ before: { update: [validate, byId, requiresLogin] } });
    }
    const create = async ({ count }: { count: number }): Promise<object> => {
      for (let n = 0; n < count; n++) app.service('announce').emit('news', { ...NEWS, n });
      return {};
    };
    app.use('announce', { create }, { events: ['news'] });
    const all = () => (app as unknown as Channels).channel('all');
    app.on('connection', (connection) => all().join(connection));
    (app.service('announce') as unknown as Channels).publish('news', all);
    const http = createServer();
    await app.setup(http);
    return listen(http);
  },

  async connect(url, user, onPush) {
    const client = feathers().configure(socketioClient.default((await open(url, user)) as never));
    client.service('announce').on('news', onPush);
    return {
      write: (route, id, data) => client.service(`thing${route}`).update(id, data),
      announce: (count) => client.service('announce').create({ count }),
    };
  },
} satisfies Peer;
