import { obey } from './child.ts';
import { type Caller, loadPeer, ROUTES } from './peer.ts';

const SOCKETS = 50;
const TEXT = 'x'.repeat(110);

const peer = await loadPeer(process.argv[2]);
let callers: Caller[] = [];

export const commands = obey({
  async connect(url: string): Promise<void> {
    callers = await Promise.all(Array.from({ length: SOCKETS }, () => peer.connect(url)));
  },

  /** Sends `count` requests of about 190 bytes, `inFlight` at a time on each socket, and checks every reply. */
  async run({ count, inFlight }: { count: number; inFlight: number }): Promise<void> {
    let sent = 0;
    const loop = async (caller: Caller): Promise<void> => {
      while (sent < count) {
        const id = sent++;
        const data = { id, title: 'A note to echo', content: TEXT, tags: ['one', 'two'], done: false };
        const reply = (await caller.request(ROUTES[id % ROUTES.length] as string, data)) as typeof data;
        if (reply.id !== id || reply.content !== TEXT)
          throw new Error(`Wrong reply to ${id}: ${JSON.stringify(reply)}`);
      }
    };
    await Promise.all(callers.flatMap((caller) => Array.from({ length: inFlight }, () => loop(caller))));
  },
});
