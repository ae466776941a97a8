import { join } from 'node:path';
import express, { type Express } from 'express';
import type { Logger } from 'pino';
import { type Settings, showsErrors } from '../../base/settings/schema.ts';
import { Connections } from '../connections.ts';
import { admitRequests } from './admission.ts';
import { type Assets, builtAssets } from './assets.ts';
import { handleError, handleNotFound } from './errors.ts';
import { securityHeaders } from './headers.ts';
import { publicFiles } from './public-files.ts';
import { useViews } from './views.ts';

interface HttpOptions {
  settings: Settings;
  log: Logger;
  connections?: Connections;
  assets?: Assets;
}

export interface Http {
  app: Express;
  /** Adds the 404 and error handlers. Call it after the last route is added. */
  finish(): void;
}

/**
 * The Express side of an app: security headers, the client's bundle, public/ and Nunjucks views.
 *
 * @example
 * const { app, finish } = createHttp({ settings, log });
 * app.get('/', (_request, response) => response.render('index'));
 * finish();
 */
export function createHttp({
  settings,
  log,
  connections = new Connections(settings, log),
  assets = builtAssets(settings),
}: HttpOptions): Http {
  const app = express().set('trust proxy', settings.trustProxy);
  // Should the error handler itself fail, Express' own shows the stack unless this says production.
  if (!showsErrors(settings)) app.set('env', 'production');

  app.use(admitRequests(connections, settings.limits));
  app.use(securityHeaders(settings));
  app.use(assets.serve);
  app.use(publicFiles(join(settings.root, 'public')));
  useViews(app, settings, assets);

  return {
    app,
    finish(): void {
      app.use(handleNotFound);
      app.use(handleError(settings, log));
    },
  };
}
