/**
 * All that the server knows of Primus' private parts. Tested with Primus 8.0.9, to which package.json pins it.
 *
 * A transformer is Primus' public way to bring a WebSocket library of one's own. Ours also overrides `request` and
 * `upgrade` of the base class. Those would claim every path that begins with /primus, such as /primus-guide, run
 * middleware that serves files which we do not, and put the request among its own headers, making them circular.
 */
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import Primus from 'primus';
import { SetupError } from '../../base/setup-error.ts';
import { RequestError } from '../../protocol/errors.ts';
import { SOCKET_PATH } from '../../protocol/messages.ts';
import { refuseUpgrade } from './upgrade.ts';

type OnUpgrade = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

const isSocketPath = ({ url = '' }: IncomingMessage): boolean => /^\/primus\/?(\?|$)/.test(url);

/** Has Primus pass the upgrades at /primus to `onUpgrade`. Call it after the HTTP server has its request listener. */
export function mountPrimus(http: Server, onUpgrade: OnUpgrade): void {
  const missing = ['request', 'upgrade'].find((name) => !(name in Primus.Transformer.prototype));
  if (missing) throw new SetupError(`This version of Primus has no Transformer.${missing}(). Use Primus 8.0.9.`);

  const transformer = Primus.Transformer.extend({
    server(): void {
      this.on('upgrade', onUpgrade);
    },
    request(request: IncomingMessage, response: ServerResponse): void {
      if (isSocketPath(request)) response.writeHead(426).end('Upgrade Required');
      else this.emit('previous::request', request, response);
    },
    upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
      if (isSocketPath(request)) this.emit('upgrade', request, socket, head);
      else refuseUpgrade(socket, new RequestError('not_found', `The socket is at ${SOCKET_PATH}`));
    },
  });
  // Primus' own pings would reach plain clients as messages.
  new Primus(http, { transformer, pathname: SOCKET_PATH, pingInterval: false, iknowclusterwillbreakconnections: true });
}
