/** The measured process. Its argument names the module whose server it runs. */
import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { obey } from './child.ts';
import { heapAfterCollection } from './heap.ts';
import { loadModule, type Served } from './peer.ts';

const served = await loadModule<Served<object>>(process.argv[2] as string);

/** The first few are enough for most rows, and holding them all would count as heap. */
let counted = 100;
const sockets: Socket[] = [];
subscribe(
  'net.server.socket',
  (event) => sockets.length < counted && sockets.push((event as { socket: Socket }).socket),
);

export const commands = obey({
  serve: (options: object) => served.serve(options),

  countEverySocket(): void {
    counted = Number.POSITIVE_INFINITY;
  },

  /** So far: microseconds of user and system time on all threads, bytes to and from the clients, and those to them. */
  usage(): Record<string, number> {
    const { user, system } = process.cpuUsage();
    const total = (key: 'bytesRead' | 'bytesWritten'): number => sockets.reduce((sum, each) => sum + each[key], 0);
    const sent = total('bytesWritten');
    return { cpu: user + system, bytes: sent + total('bytesRead'), sent, ...served.counts?.() };
  },

  facts: () => served.facts?.() ?? {},

  heap: heapAfterCollection,
});
