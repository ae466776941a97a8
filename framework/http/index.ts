import { join } from 'node:path';
import express, { type Express } from 'express';
import type { Logger } from 'pino';
import type { Settings } from '../settings/schema.ts';
import { builtAssets } from './assets.ts';
import { developmentAssets } from './development.ts';
import { handleError, handleNotFound } from './errors.ts';
import { securityHeaders } from './headers.ts';
import { isSupervised } from './supervised.ts';
import { useViews } from './views.ts';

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
export function createHttp({ settings, log }: { settings: Settings; log: Logger }): Http {
  const app = express().set('trust proxy', settings.trustProxy);
  const assets = isSupervised() ? developmentAssets(settings) : builtAssets(settings);

  app.use(securityHeaders(settings));
  app.use(assets.serve);
  app.use(express.static(join(settings.root, 'public'), { redirect: false }));
  useViews(app, settings, assets);

  return {
    app,
    finish(): void {
      app.use(handleNotFound);
      app.use(handleError(settings, log));
    },
  };
}
