import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import type { Peer } from '../peer.ts';
import { handle, listen, NEWS, tokenFor, verify } from '../work.ts';

export default {
  serve({ routes }) {
    const handlers = new Map(Array.from({ length: routes }, (_, route) => [`/thing${route}/update`, handle]));
    const http = createServer();
    const server = new WebSocketServer({ server: http });
    const announce = (count: number): void => {
      for (let n = 0; n < count; n++) {
        const frame = Buffer.from(JSON.stringify({ data: { ...NEWS, n } }));
        for (const client of server.clients) client.send(frame, { binary: false });
      }
    };
    server.on('connection', (socket, request) => {
      const user = verify(request.headers.authorization);
      socket.on('message', (frame) => {
        const { seq, route, id, data } = JSON.parse(frame.toString());
        const reply = route === '/announce' ? announce(data) : handlers.get(route)?.(user, id, data);
        socket.send(JSON.stringify({ seq, data: reply }));
      });
    });
    return listen(http);
  },

  async connect(url, user, onPush) {
    const socket = new WebSocket(url, { headers: { authorization: tokenFor(user) } });
    const waiting = new Map<number, (data: unknown) => void>();
    let seq = 0;
    socket.on('message', (frame) => {
      const message = JSON.parse(frame.toString());
      (waiting.get(message.seq) ?? onPush)(message.data);
      waiting.delete(message.seq);
    });
    await once(socket, 'open');
    const request = (route: string, id: string | undefined, data: unknown): Promise<unknown> =>
      new Promise((resolve) => {
        waiting.set(++seq, resolve);
        socket.send(JSON.stringify({ seq, route, id, data }));
      });
    return {
      write: (route, id, data) => request(`/thing${route}/update`, id, data),
      announce: (count) => request('/announce', undefined, count),
    };
  },
} satisfies Peer;
