import type { ServerMessage } from '../protocol/messages.ts';
import { Wire } from './wire.ts';

export interface DialOptions {
  /** The wait before the first retry, and the longest wait, in milliseconds. The defaults are 200 and 10,000. */
  reconnect?: { min?: number; max?: number };
  /** How often to check that the server still answers, in milliseconds. The default is 5,000. */
  heartbeat?: number;
  /** Sent with each upgrade. Node only. */
  headers?: Record<string, string>;
}

export interface DialEvents {
  dialling(): void;
  open(): void;
  message(message: ServerMessage): void;
  lost(reason: string): void;
  /** Whether silence is suspicious at once, because an answer is due. */
  expectsAnswer(): boolean;
}

/** An idle socket is pinged after this many silent heartbeats, which also keeps proxies from closing it. */
const IDLE_BEATS = 5;
const WAKING_EVENTS = ['online', 'focus', 'pageshow'];

/** Keeps a socket open for ever: it notices one that has died or stalled, and opens the next. */
export class Dialler {
  readonly #url: URL;
  readonly #options: DialOptions;
  readonly #events: DialEvents;
  #wire: Wire | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #silentBeats = 0;
  /** Heartbeats since a ping or a dial that has had no answer. */
  #unansweredBeats: number | undefined;
  /** Doubles with each stall in a row, since a slow network that is carrying one large frame looks stalled too. */
  #patience = 1;
  #stopped = false;

  constructor(url: URL, options: DialOptions, events: DialEvents) {
    this.#url = url;
    this.#options = options;
    this.#events = events;
    for (const name of WAKING_EVENTS) globalThis.addEventListener?.(name, this.#wake);
    globalThis.addEventListener?.('offline', this.#probe);
    this.#dial();
  }

  send(frame: string): void {
    this.#wire?.send(frame);
  }

  /** The socket works, so the next failure is retried promptly. */
  established(): void {
    this.#failures = 0;
  }

  /** Gives up this socket, and opens another after the usual wait. */
  redial(reason: string, abruptly = true): void {
    if (this.#stopped) return;
    this.#hangUp(abruptly);
    const { min = 200, max = 10_000 } = this.#options.reconnect ?? {};
    // The jitter keeps the clients of a restarted server from all coming back in the same instant.
    const wait = Math.min(max, min * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => this.#dial(), wait);
    this.#events.lost(reason);
  }

  stop(abruptly: boolean): void {
    this.#stopped = true;
    this.#hangUp(abruptly);
    for (const name of WAKING_EVENTS) globalThis.removeEventListener?.(name, this.#wake);
    globalThis.removeEventListener?.('offline', this.#probe);
  }

  #dial(): void {
    this.#hangUp(true);
    // Opening takes several round trips, so it is given one heartbeat more than a ping is.
    this.#unansweredBeats = -1;
    this.#wire = new Wire(this.#url, this.#options.headers, {
      open: () => this.#events.open(),
      close: (reason) => this.redial(reason),
      message: (message) => {
        this.#silentBeats = 0;
        this.#unansweredBeats = undefined;
        if (!('welcome' in message)) this.#patience = 1;
        this.#events.message(message);
      },
    });
    this.#scheduleBeat();
    this.#events.dialling();
  }

  #hangUp(abruptly: boolean): void {
    clearTimeout(this.#timer);
    this.#wire?.close(abruptly);
    this.#wire = undefined;
  }

  #scheduleBeat(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#beat(), this.#options.heartbeat ?? 5000);
  }

  #beat(): void {
    this.#scheduleBeat();
    if (this.#unansweredBeats === undefined) {
      if (this.#silentBeats++ >= (this.#events.expectsAnswer() ? 1 : IDLE_BEATS)) this.#probe();
    } else if (++this.#unansweredBeats >= this.#patience) {
      this.#patience = Math.min(this.#patience * 2, 8);
      this.redial('The server stopped answering');
    }
  }

  readonly #probe = (): void => {
    if (!this.#wire || this.#unansweredBeats !== undefined) return;
    this.#unansweredBeats = 0;
    this.send('{"ping":true}');
    this.#scheduleBeat();
  };

  /** The device is back: try at once, or make sure that a socket from before its sleep still works. */
  readonly #wake = (): void => {
    if (this.#wire) this.#probe();
    else this.#dial();
  };
}
