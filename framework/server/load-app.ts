/** The last stage of starting: the app's own files, in the order in which they may depend on each other. */
import { callEach, importModules } from '../base/app-files.ts';
import { Router } from '../router/router.ts';
import type { StartContext } from './context.ts';
import { apiHandlers } from './http/api.ts';
import type { Features } from './services.ts';
import type { Transports } from './transports.ts';

export async function loadApp(
  { options, root, settings }: StartContext,
  { services, servePages }: Features,
  { runtime, app, finish }: Transports,
): Promise<void> {
  const { accounts, jobs } = services;
  const api = apiHandlers({ runtime, settings, identify: accounts.identify });
  const routeArguments = [app, new Router(runtime.routes), services] as const;
  await importModules(root, 'app/models', '.model');
  await jobs.load(root, options.queues);
  await callEach(await importModules(root, 'config/strategies'), '(passport, server)', accounts.passport, services);
  await callEach(await importModules(root, 'config/middleware'), '(app, crossroads)', ...routeArguments);
  app.use('/api', api.known);
  await options.routes?.(...routeArguments);
  await callEach(await importModules(root, 'app/routes', '.routes'), '(app, crossroads)', ...routeArguments);
  app.use('/api', api.rest);
  app.use(servePages(runtime));
  finish();
}
