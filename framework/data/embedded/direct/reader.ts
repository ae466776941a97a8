import { decode } from '../bson/codec.ts';
import type { Doc, Raw } from '../bson/values.ts';
import { Engine } from '../commands/engine.ts';
import { Store } from '../storage/store.ts';
import { allowanceOf } from './cost.ts';

/** Room for some 800 ids. Decoding and planning a longer command is too much work in itself. */
const MAX_COMMAND_BYTES = 16 * 1024;

/** The engine once more, on the app's thread and for short reads only. */
export class Reader {
  readonly #store: Store;
  readonly #engine: Engine;

  /** lmdb knows that the engine's thread has this file open, and shares its map and its locks with that thread. */
  constructor(path: string) {
    this.#store = new Store(path, { readOnly: true });
    this.#engine = new Engine(this.#store);
  }

  refresh(): void {
    this.#store.refresh();
  }

  read(bytes: Buffer): Buffer[] | undefined {
    if (bytes.length > MAX_COMMAND_BYTES) return undefined;
    try {
      const command = decode(bytes);
      const allowance = allowanceOf(command);
      if (allowance === 0) return undefined;
      const cursor = this.#engine.readBriefly(command, allowance)?.get('cursor') as Doc | undefined;
      return (cursor?.get('firstBatch') as Raw[] | undefined)?.map((document) => document.bytes);
    } catch {
      // Whatever went wrong, the engine's thread gives the answer or the error.
      return undefined;
    }
  }

  close(): Promise<void> {
    return this.#store.close();
  }
}
