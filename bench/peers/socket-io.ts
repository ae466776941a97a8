import { createServer } from 'node:http';
import { Server } from 'socket.io';
import { io, type Socket } from 'socket.io-client';
import type { Peer } from '../peer.ts';
import { handle, listen, NEWS, tokenFor, verify } from '../work.ts';

export async function open(url: string, user: number): Promise<Socket> {
  const socket = io(url, { transports: ['websocket'], forceNew: true, auth: { token: tokenFor(user) } });
  await new Promise<void>((resolve) => socket.once('connect', resolve));
  return socket;
}

export default {
  serve({ routes }) {
    const handlers = new Map(Array.from({ length: routes }, (_, route) => [`thing${route}:update`, handle]));
    const http = createServer();
    const server = new Server(http, { transports: ['websocket'] });
    server.use((socket, next) => {
      socket.data.user = verify(socket.handshake.auth.token);
      next();
    });
    server.on('connection', (socket) => {
      // One catch-all, since a listener for each route on each socket would count against its heap.
      socket.onAny((event, id, data, reply) => {
        if (event === 'announce') for (let n = 0; n < data; n++) server.emit('news', { ...NEWS, n });
        reply(handlers.get(event)?.(socket.data.user, id, data));
      });
    });
    return listen(http);
  },

  async connect(url, user, onPush) {
    const socket = (await open(url, user)).on('news', onPush);
    return {
      write: (route, id, data) => socket.emitWithAck(`thing${route}:update`, id, data),
      announce: (count) => socket.emitWithAck('announce', null, count),
    };
  },
} satisfies Peer;
