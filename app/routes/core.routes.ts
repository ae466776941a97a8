import type { Express } from 'express';
import type { Router, Services } from 'sparkgap';
import { site } from '../../client/site.ts';

export default (app: Express, _crossroads: Router, server: Services): void => {
  // A plain page is a Nunjucks view on an Express route.
  app.get('/about', (_request, response) => response.render('about'));
  server.pages.serve(site);
};
