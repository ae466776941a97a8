import { setImmediate } from 'node:timers';
import type { Worker } from 'node:worker_threads';
import { type Batch, pack, unpack } from './batches.ts';

interface Write {
  command: Uint8Array;
  resolve(reply: Buffer): void;
  reject(error: Error): void;
}

/** Sends the writes of one turn of the event loop to the engine's thread in one message. */
export class Writer {
  readonly #worker: Worker;
  readonly #sent = new Map<number, Write[]>();
  #unsent: Write[] = [];
  #lastId = 0;

  constructor(worker: Worker) {
    this.#worker = worker;
    worker.on('message', (replies: Batch) => {
      const writes = this.#sent.get(replies.id) ?? [];
      this.#sent.delete(replies.id);
      for (const [i, reply] of unpack(replies).entries()) writes[i]?.resolve(reply);
    });
  }

  write(command: Uint8Array): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      if (this.#unsent.push({ command, resolve, reject }) === 1) setImmediate(() => this.send());
    });
  }

  send(): void {
    if (this.#unsent.length === 0) return;
    const commands = this.#unsent.map(({ command }) => command);
    const batch = pack(++this.#lastId, commands);
    this.#sent.set(batch.id, this.#unsent);
    this.#unsent = [];
    this.#worker.postMessage(batch, [batch.bytes.buffer]);
  }

  /** Fails every write that has no reply. */
  abandon(error: Error): void {
    for (const { reject } of [...this.#sent.values(), this.#unsent.splice(0)].flat()) reject(error);
    this.#sent.clear();
  }
}
