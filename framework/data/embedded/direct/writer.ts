import { setImmediate } from 'node:timers';
import type { Worker } from 'node:worker_threads';
import { type Batch, pack, unpack } from './batches.ts';

/** A batch is one block of memory, so it goes early once it is this large. */
const BATCH_BYTES = 4 * 1024 * 1024;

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
  #unsentBytes = 0;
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
      this.#unsentBytes += command.length;
      if (this.#unsentBytes > BATCH_BYTES) this.send();
    });
  }

  send(): void {
    if (this.#unsent.length === 0) return;
    const commands = this.#unsent.map(({ command }) => command);
    const batch = pack(++this.#lastId, commands);
    this.#sent.set(batch.id, this.#unsent);
    this.#unsent = [];
    this.#unsentBytes = 0;
    this.#worker.postMessage(batch, [batch.bytes.buffer]);
  }

  /** Fails every write that has no reply. */
  abandon(error: Error): void {
    for (const { reject } of [...this.#sent.values(), this.#unsent.splice(0)].flat()) reject(error);
    this.#sent.clear();
  }
}
