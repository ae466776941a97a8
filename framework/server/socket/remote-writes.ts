import type { Clock, Timer } from '../../base/clock.ts';
import type { RequestQueue, Task } from '../../router/request-queue.ts';

/** A write that was running when its link left the node, and is finishing there. */
export interface RunningWrite {
  seq: number;
  node: string;
  ordered: boolean;
  /** At most this many milliseconds remain. */
  timeout: number;
}

/** Without `text`, the write's reply will never come. */
type Finished = (seq: number, text: string | undefined) => void;

/**
 * The writes of a link that are finishing on nodes which it has left. Each holds its place in the link's queue, so that
 * later writes wait for it.
 */
export class RemoteWrites {
  readonly #writes = new Map<number, { write: RunningWrite; task: Task; deadline: Timer }>();
  readonly #queue: RequestQueue;
  readonly #finished: Finished;

  constructor(writes: RunningWrite[], queue: RequestQueue, clock: Clock, finished: Finished) {
    this.#queue = queue;
    this.#finished = finished;
    for (const write of writes) {
      const task: Task = { route: { ordered: write.ordered, changesUser: false }, state: 'running', start() {} };
      const deadline = clock.after(write.timeout, () => this.finish(write.seq, undefined));
      this.#writes.set(write.seq, { write, task, deadline });
      queue.add(task);
    }
  }

  get seqs(): number[] {
    return [...this.#writes.keys()];
  }

  has(seq: number): boolean {
    return this.#writes.has(seq);
  }

  finish(seq: number, text: string | undefined): void {
    const entry = this.#writes.get(seq);
    if (!entry) return;
    this.#writes.delete(seq);
    entry.deadline.close();
    this.#finished(seq, text);
    this.#queue.done(entry.task);
  }

  /** Stops waiting for the writes on one node, or on any. */
  giveUp(node?: string): void {
    for (const [seq, { write }] of this.#writes) {
      if (node === undefined || write.node === node) this.finish(seq, undefined);
    }
  }

  /** The link is moving on again, and its next node will wait for these writes. */
  handOver(): RunningWrite[] {
    const entries = [...this.#writes.values()];
    this.#writes.clear();
    for (const { deadline } of entries) deadline.close();
    return entries.map(({ write }) => write);
  }
}
