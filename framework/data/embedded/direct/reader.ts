import { LRUCache } from 'lru-cache';
import { decode } from '../bson/codec.ts';
import { type Doc, firstKey, type Raw } from '../bson/values.ts';
import { Engine } from '../commands/engine.ts';
import { DbError } from '../errors.ts';
import { Store } from '../storage/store.ts';
import { allowanceOf, formOf } from './cost.ts';

/** Room for some 800 ids. Decoding and planning a longer command is too much work in itself. */
const MAX_COMMAND_BYTES = 16 * 1024;

/** A read that gives up after this long has the next few of its form go straight to the engine's thread. */
const WASTED_MS = 0.3;
const SKIPS = 20;
const MAX_FORMS = 100;

const collectionOf = (command: Doc): string => `${command.get('$db')}.${command.get(firstKey(command))}`;

/** The engine once more, on the app's thread and for short reads only. */
export class Reader {
  readonly #store: Store;
  readonly #engine: Engine;
  /** By collection, the forms of command that ran over lately, with how many more of each are not to be tried. */
  readonly #overruns = new LRUCache<string, LRUCache<string, number>>({ max: MAX_FORMS });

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
    const began = performance.now();
    let command: Doc | undefined;
    try {
      command = decode(bytes);
      const allowance = allowanceOf(command);
      if (allowance === 0 || this.#skips(command)) return undefined;
      const cursor = this.#engine.readBriefly(command, allowance)?.get('cursor') as Doc | undefined;
      return (cursor?.get('firstBatch') as Raw[] | undefined)?.map((document) => document.bytes);
    } catch (error) {
      // Whatever went wrong, the engine's thread gives the answer or the error.
      const ranOver = error instanceof DbError && error.codeName === 'MaxTimeMSExpired';
      if (command && ranOver && performance.now() - began > WASTED_MS) this.#noteOverrun(command);
      return undefined;
    }
  }

  #noteOverrun(command: Doc): void {
    const forms = this.#overruns.get(collectionOf(command)) ?? new LRUCache<string, number>({ max: MAX_FORMS });
    this.#overruns.set(collectionOf(command), forms.set(formOf(command), SKIPS));
  }

  #skips(command: Doc): boolean {
    if (this.#overruns.size === 0) return false;
    const forms = this.#overruns.get(collectionOf(command));
    if (!forms?.size) return false;
    const form = formOf(command);
    const left = forms.get(form);
    if (left === undefined) return false;
    if (left > 1) forms.set(form, left - 1);
    else forms.delete(form);
    return true;
  }

  close(): Promise<void> {
    return this.#store.close();
  }
}
