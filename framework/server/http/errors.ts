import { existsSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { join } from 'node:path';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import type { Logger } from 'pino';
import { type Settings, showsErrors } from '../../base/settings/schema.ts';
import { OutsideError } from '../../features/api-client/outside-error.ts';

export const handleNotFound: RequestHandler = (request, _response, next) =>
  next(Object.assign(new Error(`Nothing is at ${request.path}`), { status: 404, expose: true }));

/**
 * Answers an error with app/views/error.njk, as JSON, or as plain text, whichever the client accepts.
 * Outside development and test a client sees no stack, and no message unless it was meant for the client.
 */
export function handleError(settings: Settings, log: Logger): ErrorRequestHandler {
  const isShown = showsErrors(settings);
  const view = join(settings.root, 'app', 'views', 'error.njk');

  return (thrown: unknown, request, response, _next) => {
    const error: Error & { expose?: unknown } = thrown instanceof Error ? thrown : new Error(String(thrown));
    const status = statusOf(thrown);
    if (status >= 500) log.error({ err: error, method: request.method, path: request.path }, 'HTTP request failed');
    // Too late for an error page. Cutting the connection at least keeps half a response from looking whole.
    if (response.headersSent) return void response.destroy();

    const title = STATUS_CODES[status] ?? 'Error';
    const message = isShown || (status < 500 && error.expose !== false) ? error.message : title;
    const stack = isShown && status >= 500 ? error.stack : undefined;
    const sendText = (): void => void response.type('text').send(stack ?? message);

    response.status(status).vary('Accept').set('Cache-Control', 'no-store');
    const format = request.accepts('html', 'json');
    if (format === 'json') {
      const code = title.toLowerCase().replace(/\W+/g, '_');
      return void response.type('json').json({ status, error: { code, message } });
    }
    if (format !== 'html' || !existsSync(view)) return sendText();
    response.render('error', { status, title, message, stack }, (viewError, html) => {
      if (!viewError) return void response.type('html').send(html);
      log.error({ err: viewError }, 'The error view failed');
      sendText();
    });
  };
}

function statusOf(thrown: unknown): number {
  // An OutsideError's status is the other server's, and says nothing about this client's request.
  if (thrown instanceof OutsideError) return 500;
  const { status, statusCode } = Object(thrown) as { status?: unknown; statusCode?: unknown };
  const code = status ?? statusCode;
  return typeof code === 'number' && Number.isInteger(code) && code >= 400 && code <= 599 ? code : 500;
}
