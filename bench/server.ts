import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { obey } from './child.ts';
import { heapAfterCollection } from './heap.ts';
import { loadPeer, type ServeOptions } from './peer.ts';

const peer = await loadPeer(process.argv[2]);

/** The first few are enough, and holding them all would count as heap. */
const sockets: Socket[] = [];
subscribe('net.server.socket', (event) => sockets.length < 100 && sockets.push((event as { socket: Socket }).socket));

export const commands = obey({
  serve: (options: ServeOptions) => peer.serve(options),

  /** So far: microseconds of user and system time on all threads, and bytes to and from the clients. */
  usage(): { cpu: number; bytes: number } {
    const { user, system } = process.cpuUsage();
    return { cpu: user + system, bytes: sockets.reduce((sum, each) => sum + each.bytesRead + each.bytesWritten, 0) };
  },

  heap: heapAfterCollection,
});
