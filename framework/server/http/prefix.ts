import type { IncomingMessage, Server } from 'node:http';

/**
 * Takes `basePath` off each request that still has it, so that routes are the same behind any proxy.
 * Call it after Primus has taken over the server's listeners, so that it runs before them.
 */
export function stripPrefix(server: Server, basePath: string): void {
  if (!basePath) return;
  const strip = (request: IncomingMessage): void => {
    if (!request.url?.startsWith(basePath)) return;
    const rest = request.url.slice(basePath.length);
    if (rest.startsWith('/')) request.url = rest;
    else if (rest === '' || rest.startsWith('?')) request.url = `/${rest}`;
  };
  server.prependListener('request', strip).prependListener('upgrade', strip);
}
