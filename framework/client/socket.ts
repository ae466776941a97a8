import { type ServerMessage, SOCKET_PATH } from '../protocol/messages.ts';
import { endOfTurn } from './batch.ts';
import { inflate } from './inflate.ts';
import { serverPath } from './paths.ts';
import { loadPrimus, type PrimusClient } from './primus.ts';
import { openAt, type RawSocket } from './primus-internals.ts';

const STARTS_WITH_REPLY = /^\[?\{"seq"/;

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
  /** How many frames wait for the end of the turn. */
  #waiting = 0;
  /** The last of the events that wait for a message to be inflated. */
  #backlog: Promise<void> | undefined;

  constructor(url: URL, headers: Record<string, string> | undefined, events: SocketEvents) {
    const options = { manual: true, strategy: false, network: false, timeout: 0, transport: { headers } };
    this.#events = events;
    this.#primus = new (loadPrimus())(`${url.protocol}//${url.host}`, options)
      .on('open', events.open)
      .on('data', (frame) => this.#take(frame))
      .on('error', ({ message }) => {
        // It follows the frames before it. One from the WebSocket's constructor also comes before the caller has this.
        endOfTurn(() => this.#lost(message));
      });
    this.#raw = openAt(this.#primus, serverPath(url, SOCKET_PATH));
    this.#raw?.addEventListener('close', ({ reason }) => endOfTurn(() => this.#inOrder(() => this.#lost(reason))));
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

  /**
   * Replies that are handled together share the ticks in which Q calls back, which raises the benchmark's rates. So a
   * frame that begins with a reply waits for the end of the turn, and so does any behind it.
   */
  #take(frame: string): void {
    if (this.#waiting === 0 && !STARTS_WITH_REPLY.test(frame)) return this.#receive(frame);
    this.#waiting++;
    endOfTurn(() => {
      this.#waiting--;
      this.#receive(frame);
    });
  }

  #receive(frame: string): void {
    let parsed: ServerMessage | ServerMessage[];
    try {
      parsed = JSON.parse(frame);
    } catch {
      return this.#lost('The server sent a frame that is not JSON');
    }
    for (const message of Array.isArray(parsed) ? parsed : [parsed]) {
      if (typeof message !== 'object' || !message) continue;
      const inflating = 'presence' in message && message.presence.deflated ? inflate(message.presence) : undefined;
      this.#inOrder(() => this.#isClosed || this.#events.message(message), inflating);
    }
  }

  /** Inflating is asynchronous, and nothing may overtake it: the reply to a join must find the room's list in place. */
  #inOrder(handle: () => void, inflating?: Promise<void>): void {
    if (!inflating && !this.#backlog) return handle();
    const backlog = Promise.all([this.#backlog, inflating]).then(
      () => {
        if (this.#backlog === backlog) this.#backlog = undefined;
        handle();
      },
      () => this.#lost('The server sent presence that cannot be inflated'),
    );
    this.#backlog = backlog;
  }

  #lost(reason: string): void {
    if (this.#isClosed) return;
    this.close(true);
    this.#events.close(reason);
  }
}
