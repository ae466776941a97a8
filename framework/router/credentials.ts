/** The checks that an upgrade and a call over HTTP have in common. */
import type { IncomingMessage } from 'node:http';
import { RequestError } from '../protocol/errors.ts';
import type { Identify, Identity } from './caller.ts';

export const bearerToken = ({ headers }: IncomingMessage): string | undefined =>
  /^Bearer\s+(.*)$/i.exec(headers.authorization ?? '')?.[1];

/** Who an `Authorization: Bearer` header stands for. Other schemes, such as a proxy's Basic, are not ours. */
export async function identifyBearer(request: IncomingMessage, identify: Identify): Promise<Identity | undefined> {
  const token = bearerToken(request);
  if (token === undefined) return undefined;
  const identity = await identify(token);
  if (!identity) throw new RequestError('unauthorized', 'The token is not valid');
  return identity;
}

/**
 * A page of any site may open a WebSocket to any other, so the server must check. Only browsers send an Origin,
 * and a page cannot choose it.
 */
export function checkOrigin(request: IncomingMessage, allowed: readonly string[]): void {
  const { origin } = request.headers;
  if (origin === undefined || allowed.includes(origin) || allowed.includes('*') || isOwnPage(request, undefined))
    return;
  throw new RequestError('forbidden', `The origin ${origin} may not connect. List it in ALLOWED_ORIGINS.`);
}

/** Whether a request comes from one of the app's own pages, as against another allowed origin or no browser at all. */
export function isOwnPage({ headers: { origin = '', host } }: IncomingMessage, appUrl: string | undefined): boolean {
  if (!URL.canParse(origin)) return false;
  const page = new URL(origin);
  if (appUrl && new URL(appUrl).origin === page.origin) return true;
  // Parsing the Host with the page's scheme drops a default port and folds case, as the Origin's has been.
  const own = `${page.protocol}//${host}`;
  return page.host !== '' && URL.canParse(own) && new URL(own).host === page.host;
}
