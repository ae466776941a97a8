import { feathers } from '@feathersjs/feathers';
import socketioClient from '@feathersjs/socketio-client';
import { open } from '../peers/socket-io.ts';
import type { ArticlePeer } from './data.ts';

/** Not imported at the top, where the clients' process would load it too. */
const server = () => import('./feathers-server.ts');

export default {
  serve: async (options) => (await server()).startFeathers(options),
  facts: async () => (await server()).durability(),

  async connect(url, user) {
    const client = feathers().configure(socketioClient.default((await open(url, user)) as never));
    const articles = client.service('articles');
    return {
      create: (input) => articles.create(input),
      // SQLite counts its rows from 1.
      read: (n) => articles.get(n + 1),
      list: () => articles.find(),
    };
  },
} satisfies ArticlePeer;
