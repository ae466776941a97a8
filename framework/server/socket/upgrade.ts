import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { RequestError } from '../../protocol/errors.ts';

/** Answers an upgrade with an HTTP error. */
export function refuseUpgrade(socket: Duplex, error: RequestError): void {
  const body = JSON.stringify({ error });
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}`,
    'Connection: close',
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  // The client may already have gone.
  socket.on('error', () => {});
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
