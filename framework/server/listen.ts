import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { systemClock, within } from '../base/clock.ts';
import type { Settings } from '../base/settings/schema.ts';
import { SetupError } from '../base/setup-error.ts';
import type { Connections } from './connections.ts';

export interface Listener {
  /** The URL to open. */
  url: string;
  /** Stops accepting, and resolves when the last connection has closed. */
  close(): Promise<void>;
}

/** The URL of a server that is listening. */
export function urlOf(server: Server, { host }: Pick<Settings, 'host'>): string {
  const name = host === undefined || host === '0.0.0.0' || host === '::' ? 'localhost' : host;
  return `http://${name.includes(':') ? `[${name}]` : name}:${(server.address() as AddressInfo).port}`;
}

export async function listen(
  server: Server,
  { port, host, limits }: Settings,
  connections: Connections,
): Promise<Listener> {
  connections.follow(server);
  try {
    await once(server.listen({ port, host, backlog: 4096 }), 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE') throw new SetupError(`Port ${port} is in use. Stop what is using it, or set PORT.`);
    if (code === 'EACCES') throw new SetupError(`This user may not listen on port ${port}. Set PORT to 1024 or more.`);
    throw new SetupError(`Cannot listen on HOST "${host}": ${message}`);
  }
  return {
    url: urlOf(server, { host }),
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      // Browsers open connections ahead of need, and Node counts one that has said nothing as busy.
      for (const socket of connections.sockets) if (socket.bytesRead === 0) socket.destroy();
      // A kept-alive connection turns idle only when its response is done.
      const sweep = setInterval(() => server.closeIdleConnections(), 50);
      if (!(await within(systemClock, limits.requestTimeout, closed))) server.closeAllConnections();
      clearInterval(sweep);
    },
  };
}
