import type { ServerMessage } from '../protocol/messages.ts';
import { backoff } from './backoff.ts';
import { ClientSocket } from './socket.ts';

export interface SocketOptions {
  /** The wait before the first retry, and the longest wait, in milliseconds. The defaults are 200 and 10,000. */
  reconnect?: { min?: number; max?: number };
  /** How often to check that the server still answers, in milliseconds. The default is 5,000. */
  heartbeat?: number;
  /** Sent with each upgrade. Node only. */
  headers?: Record<string, string>;
}

export interface ReconnectorEvents {
  connecting(): void;
  open(): void;
  message(message: ServerMessage): void;
  lost(reason: string): void;
  /** Whether a request is waiting for its reply. If so, a silent server is pinged sooner. */
  expectsReply(): boolean;
}

/** An idle socket is pinged after this many silent heartbeats, which also keeps proxies from closing it. */
const IDLE_BEATS = 5;
const WAKING_EVENTS = ['online', 'focus', 'pageshow'];

/** Keeps a socket open for ever: it notices one that has died or stalled, and opens the next. */
export class Reconnector {
  readonly #url: URL;
  readonly #options: SocketOptions;
  readonly #events: ReconnectorEvents;
  #socket: ClientSocket | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #silentBeats = 0;
  /** Heartbeats since a ping or an attempt to connect that the server has not answered. */
  #unansweredBeats: number | undefined;
  /**
   * How many unanswered heartbeats end a socket. It doubles with each stall in a row, since a slow network that is
   * carrying one large frame looks stalled too.
   */
  #allowedMisses = 1;
  #stopped = false;

  constructor(url: URL, options: SocketOptions, events: ReconnectorEvents) {
    this.#url = url;
    this.#options = options;
    this.#events = events;
    for (const name of WAKING_EVENTS) globalThis.addEventListener?.(name, this.#wake);
    globalThis.addEventListener?.('offline', this.#probe);
    this.#connect();
  }

  send(frame: string): void {
    this.#socket?.send(frame);
  }

  /** The socket works, so the next failure is retried promptly. */
  established(): void {
    this.#failures = 0;
  }

  /** Gives up this socket, and opens another after the usual wait. */
  reconnect(reason: string, abruptly = true): void {
    if (this.#stopped) return;
    this.#disconnect(abruptly);
    const { min = 200, max = 10_000 } = this.#options.reconnect ?? {};
    this.#timer = setTimeout(() => this.#connect(), backoff(this.#failures++, min, max));
    this.#events.lost(reason);
  }

  stop(abruptly: boolean): void {
    this.#stopped = true;
    this.#disconnect(abruptly);
    for (const name of WAKING_EVENTS) globalThis.removeEventListener?.(name, this.#wake);
    globalThis.removeEventListener?.('offline', this.#probe);
  }

  #connect(): void {
    this.#disconnect(true);
    // Opening takes several round trips, so it is given one heartbeat more than a ping is.
    this.#unansweredBeats = -1;
    this.#socket = new ClientSocket(this.#url, this.#options.headers, {
      open: () => this.#events.open(),
      close: (reason) => this.reconnect(reason),
      message: (message) => {
        this.#silentBeats = 0;
        this.#unansweredBeats = undefined;
        if (!('welcome' in message)) this.#allowedMisses = 1;
        this.#events.message(message);
      },
    });
    this.#scheduleBeat();
    this.#events.connecting();
  }

  #disconnect(abruptly: boolean): void {
    clearTimeout(this.#timer);
    this.#socket?.close(abruptly);
    this.#socket = undefined;
  }

  #scheduleBeat(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#beat(), this.#options.heartbeat ?? 5000);
  }

  #beat(): void {
    this.#scheduleBeat();
    if (this.#unansweredBeats === undefined) {
      if (this.#silentBeats++ >= (this.#events.expectsReply() ? 1 : IDLE_BEATS)) this.#probe();
    } else if (++this.#unansweredBeats >= this.#allowedMisses) {
      this.#allowedMisses = Math.min(this.#allowedMisses * 2, 8);
      this.reconnect('The server stopped answering');
    }
  }

  readonly #probe = (): void => {
    if (!this.#socket || this.#unansweredBeats !== undefined) return;
    this.#unansweredBeats = 0;
    this.send('{"ping":true}');
    this.#scheduleBeat();
  };

  /** When the device wakes or comes online, this connects at once, or checks that the old socket still works. */
  readonly #wake = (): void => {
    if (this.#socket) this.#probe();
    else this.#connect();
  };
}
