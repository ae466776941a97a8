import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import { type Peer, ROUTES } from '../peer.ts';

export default {
  async serve() {
    const handlers = new Map(ROUTES.map((route) => [route, (data: unknown) => data]));
    const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
    server.on('connection', (socket) =>
      socket.on('message', (frame) => {
        const { seq, route, data } = JSON.parse(frame.toString());
        socket.send(JSON.stringify({ seq, data: handlers.get(route)?.(data) }));
      }),
    );
    await once(server, 'listening');
    return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
  },

  async connect(url) {
    const socket = new WebSocket(url);
    const waiting = new Map<number, (data: unknown) => void>();
    let seq = 0;
    socket.on('message', (frame) => {
      const reply = JSON.parse(frame.toString());
      waiting.get(reply.seq)?.(reply.data);
      waiting.delete(reply.seq);
    });
    await once(socket, 'open');
    return {
      request: (route, data) =>
        new Promise((resolve) => {
          waiting.set(++seq, resolve);
          socket.send(JSON.stringify({ seq, route, data }));
        }),
    };
  },
} satisfies Peer;
