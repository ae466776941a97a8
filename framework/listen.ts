import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Settings } from './settings/schema.ts';
import { SetupError } from './setup-error.ts';

/** Starts listening, and resolves to the URL to open. */
export async function listen(server: Server, { port, host }: Settings): Promise<string> {
  try {
    await once(server.listen({ port, host, backlog: 4096 }), 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE') throw new SetupError(`Port ${port} is in use. Stop what is using it, or set PORT.`);
    if (code === 'EACCES') throw new SetupError(`This user may not listen on port ${port}. Set PORT to 1024 or more.`);
    throw new SetupError(`Cannot listen on HOST "${host}": ${message}`);
  }
  const name = host === undefined || host === '0.0.0.0' || host === '::' ? 'localhost' : host;
  return `http://${name.includes(':') ? `[${name}]` : name}:${(server.address() as AddressInfo).port}`;
}
