import { setImmediate } from 'node:timers';
import type { Collection } from '../changes/tap.ts';
import type { DirectPath } from '../embedded/types.ts';
import { sendJoined } from './joins.ts';
import type { Read } from './reads.ts';
import { SharedRead } from './shared-read.ts';

/** After this long, the reads that are left wait for the next turn, so that timers and sockets get theirs. */
const TURN_MS = 4;
/** With these, two identical queries may rightly give different answers. */
const RANDOM = /\$(rand|sampleRate|where|function)\0/;

/**
 * Holds reads until the end of the turn of the event loop, and runs identical ones once. A caller only ever joins a
 * query that has not begun. So it sees every write that was acknowledged before it asked, whoever made that write.
 */
export class ReadQueue {
  readonly #direct: DirectPath | undefined;
  /** By collection object, since two for one name may differ in their read preference or concern. */
  readonly #joinable = new Map<Collection, Map<string, SharedRead>>();
  #waiting: SharedRead[] = [];

  constructor(direct: DirectPath | undefined) {
    this.#direct = direct;
  }

  add(read: Read, viaDriver: () => unknown): Promise<unknown> {
    const { callers } = this.#sharedFor(read);
    return new Promise((resolve, reject) => callers.push({ result: read.result, viaDriver, resolve, reject }));
  }

  #sharedFor(read: Read): SharedRead {
    const key = read.command.toString('latin1');
    const others = this.#joinable.get(read.collection) ?? new Map<string, SharedRead>();
    const known = others.get(key);
    if (known && !RANDOM.test(key)) return known;
    const shared = new SharedRead(read);
    this.#joinable.set(read.collection, others.set(key, shared));
    if (this.#waiting.push(shared) === 1) setImmediate(this.#run);
    return shared;
  }

  readonly #run = (): void => {
    const reads = this.#waiting;
    this.#waiting = [];
    this.#joinable.clear();
    sendJoined(this.#direct?.isOpen ? this.#readDirectly(this.#direct, reads) : reads);
  };

  /** Gives the reads that the driver must send. */
  #readDirectly(direct: DirectPath, reads: SharedRead[]): SharedRead[] {
    const unanswered: SharedRead[] = [];
    const until = performance.now() + TURN_MS;
    direct.refresh();
    for (const [i, shared] of reads.entries()) {
      if (performance.now() > until && i > 0) {
        this.#waiting = reads.slice(i);
        setImmediate(this.#run);
        break;
      }
      const { collection, command } = shared.read;
      const found = collection.readConcern ? undefined : direct.read(command);
      if (found) shared.answer(found);
      else unanswered.push(shared);
    }
    return unanswered;
  }
}
