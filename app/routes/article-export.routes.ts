import type { Express } from 'express';
import { type Router, requiresLogin, type Services } from 'sparkgap';
import * as articleExport from '../controllers/article-export.controller.ts';

export default (app: Express, crossroads: Router, server: Services) => {
  app.get('/export/:id/articles.csv', articleExport.download(server));
  return crossroads
    .addRoute('/article-export/start', [requiresLogin, articleExport.start])
    .addRoute('/article-export/latest', [requiresLogin, articleExport.latest], { read: true });
};

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    articleExport: typeof import('./article-export.routes.ts');
  }
}
