import { type ServerMessage, SOCKET_PATH } from '../protocol/messages.ts';
import { serverPath } from './paths.ts';
import { loadPrimus, type PrimusClient } from './primus.ts';
import { openAt, type RawSocket } from './primus-internals.ts';

export interface SocketEvents {
  open(): void;
  message(message: ServerMessage): void;
  /** Called once, unless the socket was closed from this side. */
  close(reason: string): void;
}

/** One socket, from its opening to its end. Primus' retries are off, since a link has to resume after each. */
export class ClientSocket {
  readonly #primus: PrimusClient;
  readonly #raw: RawSocket | null;
  readonly #events: SocketEvents;
  #isClosed = false;

  constructor(url: URL, headers: Record<string, string> | undefined, events: SocketEvents) {
    const options = { manual: true, strategy: false, network: false, timeout: 0, transport: { headers } };
    this.#events = events;
    this.#primus = new (loadPrimus())(`${url.protocol}//${url.host}`, options)
      .on('open', events.open)
      .on('data', (frame) => this.#receive(frame))
      .on('error', ({ message }) => {
        // An error from the WebSocket's constructor comes before the caller has this object, so it has to wait.
        if (this.#raw) this.#lost(message);
        else queueMicrotask(() => this.#lost(message));
      });
    this.#raw = openAt(this.#primus, serverPath(url, SOCKET_PATH));
    this.#raw?.addEventListener('close', ({ reason }) => this.#lost(reason));
  }

  send(frame: string): void {
    if (this.#raw && this.#raw.readyState === this.#raw.OPEN) this.#raw.send(frame);
  }

  /** In Node a stalled socket would take 30 s to close politely, and keep the process alive for that long. */
  close(abruptly: boolean): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#primus.destroy();
    if (abruptly) this.#raw?.terminate?.();
  }

  #receive(frame: string): void {
    let parsed: ServerMessage | ServerMessage[];
    try {
      parsed = JSON.parse(frame);
    } catch {
      return this.#lost('The server sent a frame that is not JSON');
    }
    for (const message of Array.isArray(parsed) ? parsed : [parsed]) {
      if (!this.#isClosed && typeof message === 'object' && message) this.#events.message(message);
    }
  }

  #lost(reason: string): void {
    if (this.#isClosed) return;
    this.close(true);
    this.#events.close(reason);
  }
}
