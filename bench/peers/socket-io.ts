import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { type Peer, ROUTES } from '../peer.ts';

export default {
  async serve() {
    const http = createServer();
    new Server(http, { transports: ['websocket'] }).on('connection', (socket) => {
      for (const route of ROUTES) socket.on(route, (data, reply) => reply(data));
    });
    await once(http.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(http.address() as AddressInfo).port}`;
  },

  async connect(url) {
    const socket = io(url, { transports: ['websocket'], forceNew: true });
    await new Promise<void>((resolve) => socket.once('connect', resolve));
    return { request: (route, data) => socket.emitWithAck(route, data) };
  },
} satisfies Peer;
