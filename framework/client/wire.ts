import { type ServerMessage, SOCKET_PATH } from '../protocol/messages.ts';
import { loadPrimus } from './primus.ts';

interface PrimusClient {
  pathname: string;
  socket: { terminate?(): void } | null;
  on(event: string, listener: (value: never) => void): this;
  removeAllListeners(event: string): this;
  emit(event: string, value: string): void;
  open(): void;
  destroy(): void;
}

export type PrimusConstructor = new (url: string, options: object) => PrimusClient;

export interface WireEvents {
  open(): void;
  message(message: ServerMessage): void;
  /** Called once, unless the wire was closed from this side. */
  close(reason: string): void;
}

/** One socket, from its opening to its end. Primus' queue and its retries are off: the link does both itself. */
export class Wire {
  #primus: PrimusClient | undefined;

  constructor(url: URL, headers: Record<string, string> | undefined, events: WireEvents) {
    const options = { manual: true, strategy: false, network: false, timeout: 0, transport: { headers } };
    const primus = new (loadPrimus())(`${url.protocol}//${url.host}`, options);
    const lost = (reason: string): void => {
      if (!this.#primus) return;
      this.close(true);
      events.close(reason);
    };
    this.#primus = primus;
    primus.pathname = url.pathname.replace(/(\/primus)?\/?$/, SOCKET_PATH);
    // Primus would parse each frame in the context that it was compiled in, whose objects are not quite the app's.
    primus
      .removeAllListeners('incoming::data')
      .on('incoming::data', (text: string) => {
        let parsed: ServerMessage | ServerMessage[];
        try {
          parsed = JSON.parse(text);
        } catch {
          return lost('The server sent a frame that is not JSON');
        }
        for (const message of Array.isArray(parsed) ? parsed : [parsed]) {
          if (this.#primus && typeof message === 'object' && message) events.message(message);
        }
      })
      .removeAllListeners('incoming::end')
      .on('incoming::end', (event: { reason?: string }) => lost(event.reason ?? ''))
      .removeAllListeners('incoming::error')
      .on('incoming::error', (event: { message?: string }) => lost(event.message ?? ''))
      .on('error', (error: Error) => queueMicrotask(() => lost(error.message)))
      .on('open', events.open)
      .open();
  }

  send(frame: string): void {
    this.#primus?.emit('outgoing::data', frame);
  }

  /** In Node a stalled socket would take 30 s to close politely, and keep the process alive for that long. */
  close(abruptly: boolean): void {
    const primus = this.#primus;
    const socket = primus?.socket;
    this.#primus = undefined;
    primus?.destroy();
    if (abruptly) socket?.terminate?.();
  }
}
