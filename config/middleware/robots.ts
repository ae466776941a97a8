import type { Express } from 'express';
import type { Router, Services } from 'sparkgap';

/**
 * Each file in this folder runs before the route files, and may call `app.use` or `crossroads.use`.
 * This one keeps search engines away from every copy of the app but the one in production.
 */
export default (app: Express, _crossroads: Router, { settings }: Services): void => {
  if (settings.env === 'production') return;
  app.use((_request, response, next) => {
    response.set('X-Robots-Tag', 'noindex');
    next();
  });
};
