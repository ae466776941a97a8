import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { stripPrefix } from '../../../server/http/prefix.ts';
import type { Address } from './messages.ts';
import { ReloadStream } from './reload.ts';

/** Holds the app's port while its server is down, to show the reason in open pages and in new ones. */
export class ErrorServer {
  readonly #server: Server;
  /** Resolves to the port, or to undefined if listening failed. The reason is printed in the terminal in both cases. */
  readonly listening: Promise<number | undefined>;

  constructor({ host, port, basePath }: Address, reason: string) {
    const reload = new ReloadStream();
    reload.announce('down', reason);
    const script = `<script type="module" src="${reload.scriptUrl(basePath)}"></script>`;
    const text = reason.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
    this.#server = createServer((request, response) => {
      if (reload.answer(request, response)) return;
      response.writeHead(500, { 'Content-Type': 'text/html; charset=utf-8', Connection: 'close' });
      response.end(`<!doctype html><html lang="en"><title>Build error</title>${script}<pre>${text}</pre></html>`);
    });
    // `stripPrefix` listens for upgrades, so Node leaves their sockets open, and `close` would wait for them.
    this.#server.on('upgrade', (_request, socket) => socket.destroy());
    stripPrefix(this.#server, basePath);
    this.listening = once(this.#server.listen({ host, port }), 'listening').then(
      () => (this.#server.address() as AddressInfo).port,
      () => undefined,
    );
  }

  /** Resolves when the port is free. */
  async close(): Promise<void> {
    await this.listening;
    await new Promise((closed) => this.#server.close(closed).closeAllConnections());
  }
}
