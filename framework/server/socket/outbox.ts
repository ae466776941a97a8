import type { Duplex } from 'node:stream';
import { textFrame } from './ws-internals.ts';

/** Past this an outbox is written at once, so that one busy turn cannot pile up unmeasured. */
const EARLY_FLUSH_LENGTH = 256 * 1024;

export interface OutboxOwner {
  readonly isOpen: boolean;
  /** The socket holds more unsent bytes than allowed. */
  overflowed(): void;
}

/**
 * What is to go to one socket. It is written once a turn of the event loop, so that many messages cost one system
 * call. The benchmark's figures for 16 writes in flight and for bursts of pushes rest on this.
 */
export class Outbox {
  /** Whether the client takes several messages as an array in one frame. */
  batches = false;
  #messages: string[] | undefined;
  #length = 0;
  #drainWaiters: (() => void)[] | undefined;
  readonly #socket: Duplex;
  readonly #owner: OutboxOwner;
  readonly #flusher: OutboxFlusher;

  constructor(socket: Duplex, owner: OutboxOwner, flusher: OutboxFlusher) {
    this.#socket = socket;
    this.#owner = owner;
    this.#flusher = flusher;
  }

  get unsentBytes(): number {
    return this.#socket.writableLength + this.#length;
  }

  add(text: string): void {
    if (this.#messages === undefined) {
      this.#messages = [text];
      this.#flusher.schedule(this);
    } else {
      this.#messages.push(text);
    }
    this.#length += text.length;
    if (this.#length > EARLY_FLUSH_LENGTH) this.flush();
  }

  /** Calls back once the socket has passed on what it holds. */
  whenDrained(callback: () => void): void {
    if (this.#drainWaiters) return void this.#drainWaiters.push(callback);
    const waiters = [callback];
    const release = (): void => {
      this.#drainWaiters = undefined;
      for (const waiter of waiters) waiter();
    };
    this.#drainWaiters = waiters;
    setImmediate(() => {
      this.flush();
      if (this.#socket.writableNeedDrain) this.#socket.once('drain', release);
      else release();
    });
  }

  flush(): void {
    const messages = this.#messages;
    this.#messages = undefined;
    this.#length = 0;
    if (messages === undefined || !this.#owner.isOpen) return;
    this.#socket.write(this.#flusher.framesFor(messages, this.batches));
    if (this.#socket.writableLength > this.#flusher.maxUnsentBytes) this.#owner.overflowed();
  }
}

/** Flushes the outboxes of a server at the end of each turn of the event loop. */
export class OutboxFlusher {
  readonly maxUnsentBytes: number;
  #scheduled: Outbox[] = [];
  #last: { messages: string[]; batches: boolean; frames: Buffer } | undefined;

  constructor(maxUnsentBytes: number) {
    this.maxUnsentBytes = maxUnsentBytes;
  }

  schedule(outbox: Outbox): void {
    if (this.#scheduled.push(outbox) === 1) setImmediate(this.#flushAll);
  }

  /**
   * The receivers of a push are flushed one after another, and share one buffer. That lowers the benchmark's CPU for a
   * push.
   */
  framesFor(messages: string[], batches: boolean): Buffer {
    const last = this.#last;
    if (last?.batches === batches && same(last.messages, messages)) return last.frames;
    const frames = encode(messages, batches);
    this.#last = { messages, batches, frames };
    return frames;
  }

  readonly #flushAll = (): void => {
    const scheduled = this.#scheduled;
    this.#scheduled = [];
    for (const outbox of scheduled) outbox.flush();
    this.#last = undefined;
  };
}

function same(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

function encode(messages: string[], batches: boolean): Buffer {
  if (messages.length === 1) return textFrame(messages[0] as string);
  return batches ? textFrame(`[${messages.join(',')}]`) : Buffer.concat(messages.map(textFrame));
}
