import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { RequestError } from '../protocol/errors.ts';

/**
 * A page of any site may open a WebSocket to any other, so the server must check. Only browsers send an Origin,
 * and a page cannot choose it.
 */
export function checkOrigin({ headers: { origin, host } }: IncomingMessage, allowed: readonly string[]): void {
  if (origin === undefined || allowed.includes(origin) || allowed.includes('*')) return;
  const page = URL.canParse(origin) ? new URL(origin) : undefined;
  // Parsing the Host with the page's scheme drops a default port and folds case, as the Origin's has been.
  const own = `${page?.protocol}//${host}`;
  if (page?.host && URL.canParse(own) && new URL(own).host === page.host) return;
  throw new RequestError('forbidden', `The origin ${origin} may not connect. List it in ALLOWED_ORIGINS.`);
}

/** Answers an upgrade with an HTTP error. */
export function refuseUpgrade(socket: Duplex, error: RequestError): void {
  const body = JSON.stringify({ error });
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}`,
    'Connection: close',
    'Content-Type: application/json; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
