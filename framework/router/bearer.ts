import type { IncomingMessage } from 'node:http';

/** The token of an `Authorization: Bearer` header. Other schemes, such as a proxy's Basic, are not ours. */
export function bearerToken(request: IncomingMessage): string | undefined {
  return /^Bearer\s+(.*)$/i.exec(request.headers.authorization ?? '')?.[1];
}
