import type { Express } from 'express';
import { type Router, requiresLogin, type Services } from 'sparkgap';
import * as providers from '../controllers/providers.controller.ts';
import { ProviderInput } from '../schemas/provider.schema.ts';

export default (app: Express, crossroads: Router, server: Services) => {
  app.get('/oauth/:provider', (request, response) => server.oauth.begin(request, response));
  app.get('/oauth/:provider/callback', providers.callback(server));
  app.use('/oauth', providers.showFailure);

  return crossroads
    .addRoute('/providers/list', providers.list, { read: true })
    .addRoute('/providers/mine', [requiresLogin, providers.mine], { read: true })
    .addRoute('/providers/link', [requiresLogin, providers.beginLink], { input: ProviderInput })
    .addRoute('/providers/unlink', [requiresLogin, providers.unlink], { input: ProviderInput });
};

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    providers: typeof import('./providers.routes.ts');
  }
}
