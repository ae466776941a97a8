import type { Socket } from 'node:net';
import type { RequestHandler } from 'express';
import type { Limits } from '../../base/settings/schema.ts';
import type { Connections } from '../connections.ts';

/** Scheduler away a connection that is one too many, and lets each other have one request served at a time. */
export function admitRequests(connections: Connections, { maxWaiting }: Limits): RequestHandler {
  const pipelined = new WeakMap<Socket, number>();
  const count = (socket: Socket, change: number): number => {
    pipelined.set(socket, (pipelined.get(socket) ?? 0) + change);
    return pipelined.get(socket) as number;
  };
  return ({ socket, path }, response, next) => {
    const refusal = connections.refusalOf(socket);
    if (refusal) response.set('Connection', 'close');
    // A node that is full is alive, and must not be restarted for it.
    if (refusal && path !== '/healthz')
      return void response.status(refusal.status).set('Retry-After', '1').json({ error: refusal });
    if (response.socket) return next();
    // This request is pipelined: the previous response has not been sent. If it ran now, responses would pile up in
    // memory.
    if (count(socket, 1) > maxWaiting) return void socket.destroy();
    response.once('socket', () => {
      count(socket, -1);
      setImmediate(next);
    });
  };
}
