import { errorFrom, RequestError } from '../protocol/errors.ts';
import { MAX_WATCH_BYTES, type WatchUpdate } from '../protocol/messages.ts';
import { applyPatch } from '../protocol/patch.ts';
import { requestJson } from '../protocol/values.ts';
import { backoff } from './backoff.ts';
import { fits } from './batch.ts';
import { safely } from './emitter.ts';

export interface WatchOptions<Only extends string = string> {
  /** Trims each value to these dotted paths. */
  output?: readonly Only[];
  /**
   * Hears of a refusal, after which the watch is over, or of a fault in the server (5xx, or the rate limit),
   * after which it tries again by itself. Without this, errors go to the console.
   */
  onError?(error: RequestError): void;
  /**
   * Keeps the watch through a 401, 403 or 404: `onError` is told, and the listener gets a value again when the route
   * answers, as when a record is restored or a right is granted.
   */
  recover?: boolean;
}

interface Watch {
  readonly id: number;
  readonly message: string;
  listener(value: unknown): void;
  onError(error: RequestError): void;
  /** The server's name for the stream of patches, which watchers of the same thing share. */
  feed?: number;
  version?: number;
  value?: unknown;
  /**
   * The refusal that a `recover` watch is waiting out. The server repeats it on each socket, but the app hears it once.
   */
  refusal?: string;
  failures: number;
  retry?: ReturnType<typeof setTimeout>;
}

/** Whether a watch tries again by itself after this error. */
export const isTemporary = ({ status, code }: RequestError): boolean => status >= 500 || code === 'rate_limited';

/** A client's watches. They belong to a socket: each new one is sent them all again, and gets whole values. */
export class Watches {
  readonly #watches = new Map<number, Watch>();
  readonly #due = new Set<Watch>();
  readonly #flushSoon: () => void;
  #stopped: number[] = [];
  #nextId = 0;

  constructor(flushSoon: () => void) {
    this.#flushSoon = flushSoon;
  }

  add(route: string, data: unknown, listener: (value: unknown) => void, options: WatchOptions): () => void {
    if (typeof listener !== 'function')
      throw new TypeError(`watch() takes a listener after the data: watch('${route}', {}, fn).`);
    const id = this.#nextId++;
    const { output, recover, onError = (error) => console.error(`The watch of ${route} failed:`, error) } = options;
    const watch = {
      id,
      message: requestJson({ watch: id, route, data, output, recover }) as string,
      listener,
      onError,
      failures: 0,
    };
    this.#watches.set(id, watch);
    this.#send(watch);
    return () => {
      if (this.#remove(watch)) this.#stopped.push(id);
      this.#flushSoon();
    };
  }

  takeDue(maxFrameBytes: number): string[] {
    if (this.#due.size + this.#stopped.length === 0) return [];
    const limit = Math.min(maxFrameBytes, MAX_WATCH_BYTES);
    const messages = this.#stopped.map((id) => `{"unwatch":${id}}`);
    const due = [...this.#due];
    this.#stopped = [];
    this.#due.clear();
    for (const watch of due) {
      if (fits(watch.message, limit)) messages.push(watch.message);
      else this.#fail(watch, new RequestError('too_large', `A watch's route and data are over ${limit} bytes`));
    }
    return messages;
  }

  receive(update: WatchUpdate): void {
    if ('patch' in update) {
      for (const watch of this.#watches.values()) {
        // If two watches share a feed, the patch arrives twice. The first copy updates both, and the second is skipped.
        if (watch.feed !== update.feed || watch.version !== update.version - 1) continue;
        watch.version = update.version;
        this.#show(watch, applyPatch(watch.value, update.patch));
      }
      return;
    }
    const watch = this.#watches.get(update.watch);
    if (!watch) return;
    const previousRefusal = watch.refusal;
    watch.refusal = 'error' in update && update.stays ? JSON.stringify(update.error) : undefined;
    if ('error' in update) {
      if (!update.stays || watch.refusal !== previousRefusal)
        this.#fail(watch, errorFrom(update.status, update.error), update.stays);
      return;
    }
    Object.assign(watch, { feed: update.feed, version: update.version, failures: 0 });
    this.#show(watch, update.value);
  }

  rewind(): void {
    this.#stopped = [];
    for (const watch of this.#watches.values()) this.#send(watch);
  }

  clear(): void {
    for (const watch of this.#watches.values()) this.#remove(watch);
  }

  /** The listener gets a copy, which it may sort or change without spoiling the next patch. */
  #show(watch: Watch, value: unknown): void {
    const json = JSON.stringify(value);
    const hasChanged = json !== JSON.stringify(watch.value);
    watch.value = value;
    if (hasChanged) safely(watch.listener, JSON.parse(json));
  }

  #fail(watch: Watch, error: RequestError, stays = false): void {
    Object.assign(watch, { feed: undefined, value: undefined });
    if (isTemporary(error)) {
      watch.retry = setTimeout(() => this.#send(watch), backoff(watch.failures++, 1000, 30_000));
    } else if (!stays) {
      this.#remove(watch);
    }
    safely(watch.onError, error);
  }

  #send(watch: Watch): void {
    clearTimeout(watch.retry);
    watch.feed = undefined;
    this.#due.add(watch);
    this.#flushSoon();
  }

  /** Forgets a watch. Returns true if it has been sent, so that the server must be told to stop it. */
  #remove(watch: Watch): boolean {
    clearTimeout(watch.retry);
    return this.#watches.delete(watch.id) && !this.#due.delete(watch);
  }
}
