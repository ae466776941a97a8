import { obey } from './child.ts';
import { loadPeer } from './peer.ts';

const peer = await loadPeer(process.argv[2]);

export const commands = obey({
  serve: () => peer.serve(),
  /** Microseconds of user and system time so far, on all threads. */
  cpu(): number {
    const { user, system } = process.cpuUsage();
    return user + system;
  },
});
