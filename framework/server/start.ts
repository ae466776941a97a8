/** The one file that wires the parts together. */

import { createServer, type Server as HttpServer, type IncomingMessage } from 'node:http';
import type { Express } from 'express';
import proxyAddr from 'proxy-addr';
import { callEach, importModules } from '../base/app-files.ts';
import { type Clock, systemClock } from '../base/clock.ts';
import type { Backend } from '../base/cluster/backend.ts';
import { chooseBackend } from '../base/cluster/choose.ts';
import { Cluster } from '../base/cluster/cluster.ts';
import { createLog } from '../base/log.ts';
import { type Environment, loadSettings } from '../base/settings/load.ts';
import { type Config, showsErrors } from '../base/settings/schema.ts';
import { driverTap } from '../data/changes/driver-tap.ts';
import { connectDatabase, prepareModels } from '../data/connect.ts';
import { translateDataError } from '../data/errors.ts';
import { mongooseSerialiser } from '../data/hidden/serialiser.ts';
import { announceMigration, migrateAtStart } from '../data/migrations/at-start.ts';
import { boundValidationMessages } from '../data/validation-messages.ts';
import { Accounts } from '../features/accounts/accounts.ts';
import { Keys } from '../features/accounts/keys.ts';
import { storedLogins, unrecordedLogins } from '../features/accounts/logins.ts';
import { MailedTokens } from '../features/accounts/mailed-tokens.ts';
import { copyUser, ownUser } from '../features/accounts/own-user.ts';
import { RateLimits } from '../features/accounts/rate-limits.ts';
import { keptSecret } from '../features/accounts/secret.ts';
import { createCaches } from '../features/cache/caches.ts';
import { queryCacheSlot } from '../features/cache/query-method.ts';
import { QueryResults } from '../features/cache/query-results.ts';
import { Jobs } from '../features/jobs/jobs.ts';
import type { Queue } from '../features/jobs/queue.ts';
import { Dependencies } from '../features/live/dependencies.ts';
import { hearChanges } from '../features/live/local-changes.ts';
import { LoginMonitor } from '../features/live/login-monitor.ts';
import { Rooms } from '../features/live/rooms.ts';
import { liveServices } from '../features/live/services.ts';
import { SharedWatches } from '../features/live/shared-watches.ts';
import { Mail } from '../features/mail/mail.ts';
import { OAuth } from '../features/oauth/oauth.ts';
import { Workers } from '../features/workers/workers.ts';
import type { Runtime } from '../router/caller.ts';
import { Capacity } from '../router/capacity.ts';
import { RouteTable } from '../router/route-table.ts';
import { Router } from '../router/router.ts';
import { Scheduler } from '../router/scheduler.ts';
import type { Services } from '../router/services.ts';
import { Connections } from './connections.ts';
import { enterRunning } from './current-server.ts';
import { apiHandlers } from './http/api.ts';
import { serveHealth } from './http/health.ts';
import { createHttp } from './http/index.ts';
import { serveLoginCookie } from './http/login-cookie.ts';
import { stripPrefix } from './http/prefix.ts';
import { listen, urlOf } from './listen.ts';
import type { Metrics } from './monitoring/metrics.ts';
import { reporter } from './monitoring/request-log.ts';
import { createPages } from './pages/pages.ts';
import { SocketServer, type Stats } from './socket/socket-server.ts';

export interface ServerOptions {
  /** The folder that holds app/ and config/. The default is the working directory. */
  root?: string;
  /** Overrides the files and the environment. */
  settings?: Config;
  /** Read in place of `process.env`. */
  environment?: Environment;
  /** Further routes, declared as a route file does, ahead of the app's. */
  routes?: (app: Express, crossroads: Router, server: Services) => unknown;
  /** Further queues by name, beside those of app/jobs/. */
  queues?: Record<string, Queue>;
  /** False starts without one. Mongoose has one default connection, so only one server a process can have it. */
  database?: boolean;
  clock?: Clock;
  /** What this node shares with others, in place of the one that the settings call for. */
  backend?: Backend;
}

export interface Server extends Services {
  readonly url: string;
  /** Where Prometheus can scrape this node, if METRICS_PORT is set. */
  readonly metricsUrl: string | undefined;
  stats(): Stats;
  /** Stops accepting, finishes the requests under way, and frees everything. */
  close(): Promise<void>;
}

type Stop = () => unknown;

/**
 * Starts the app in `root`.
 *
 * ```ts
 * const server = await startServer({ settings: { port: 0 } });
 * console.log(server.url);
 * await server.close();
 * ```
 */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const stops: Stop[] = [];
  let closing: Promise<void> | undefined;
  const stopAll = async (): Promise<void> => {
    for (const stop of stops.reverse()) await stop();
  };
  const close = (): Promise<void> => {
    closing ??= stopAll();
    return closing;
  };
  try {
    return { ...(await start(options, stops)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function start(options: ServerOptions, stops: Stop[]): Promise<Omit<Server, 'close'>> {
  const { runtime, http, connections, sockets, cluster, metrics, hasMigrated } = await assemble(options, stops, {
    migrate: true,
  });
  if (options.database !== false) await prepareModels();
  await cluster.start();
  if (hasMigrated) announceMigration();
  await runtime.services.jobs.prepare();
  metrics?.gaugeBy('queue_depth', 'Jobs that are due and have not started', 'queue', () =>
    runtime.services.jobs.depths(),
  );
  const scraped = await metrics?.serve(runtime.services.settings.metrics, () => sockets.stats());
  stops.push(() => scraped?.close());
  const listener = await listen(http, runtime.services.settings, connections);
  stops.push(() => Promise.all([listener.close(), sockets.close()]));
  runtime.services.mail.start(listener.url);
  runtime.services.jobs.start();
  return { ...runtime.services, url: listener.url, metricsUrl: scraped?.url, stats: () => sockets.stats() };
}

interface Assembly {
  hasMigrated: boolean;
  runtime: Runtime;
  http: HttpServer;
  connections: Connections;
  sockets: SocketServer;
  cluster: Cluster;
  metrics: Metrics | undefined;
}

/** Loads the app and joins its parts, short of listening. Adds to `stops` what must be undone, in reverse. */
export async function assemble(options: ServerOptions, stops: Stop[], { migrate = false } = {}): Promise<Assembly> {
  const { root = process.cwd(), clock = systemClock } = options;
  const settings = await loadSettings(root, options.settings, options.environment);
  const log = createLog(settings);
  if (settings.jwtSecret && settings.jwtSecret.length < 32) {
    log.warn('JWT_SECRET is short enough to be guessed from a token. Use 32 random characters or more.');
  }
  const keys = new Keys([settings.jwtSecret ?? keptSecret(settings.dataDir), ...settings.jwtPreviousSecrets]);
  const logins = options.database === false ? unrecordedLogins() : storedLogins();
  const accounts = new Accounts(keys, logins, settings, clock);
  const { identify } = accounts;

  const serialise = mongooseSerialiser(settings.env === 'development' ? log : undefined);
  boundValidationMessages();
  const tap = driverTap();
  const queryCache = queryCacheSlot();
  const database = options.database === false ? undefined : await connectDatabase(settings, log);
  stops.push(() => database?.close());
  // Before any model is imported, which is when Mongoose starts to build its indexes.
  const hasMigrated = migrate && database !== undefined && (await migrateAtStart(settings, log));
  await logins.prepare();
  const mailedTokens = new MailedTokens(clock);
  if (database) await mailedTokens.prepare();

  const cluster = new Cluster(options.backend ?? (await chooseBackend(settings, log)), clock, log);
  if (database) {
    // Ahead of the watches, so that it hears of a command's writes before they do.
    const results = new QueryResults(tap, cluster, clock);
    queryCache.results = results;
    stops.push(() => delete queryCache.results, results.close, hearChanges(settings, results.clear));
  }
  const rooms = new Rooms(cluster, clock, serialise);
  const dependencies = new Dependencies(tap, cluster, log, clock);
  stops.push(
    () => cluster.close(),
    () => rooms.close(),
    () => dependencies.close(),
    hearChanges(settings, dependencies.invalidateAll),
  );

  const { pages, handler: servePages } = createPages();
  const rateLimits = new RateLimits(settings, cluster.backend.redis);
  const mail = new Mail(settings, log);
  // After the last request, and while there is still a database.
  stops.push(() => mail.close());
  const isProxy = proxyAddr.compile(settings.trustProxy);
  const oauth = new OAuth(accounts, settings, clock, log, () => urlOf(http, settings));
  const workers = new Workers(settings, clock, log);
  stops.push(() => workers.close());
  const jobs = new Jobs(cluster, database !== undefined, () => services, clock);
  // Jobs stop before the services that they use.
  stops.push(() => jobs.close(), hearChanges(settings, jobs.wake));
  const services: Services = {
    settings,
    log,
    accounts,
    rateLimits,
    mail,
    mailedTokens,
    jobs,
    oauth,
    pages,
    worker: workers.run,
    cache: createCaches(cluster.backend.redis, settings.redisPrefix, clock, log),
    ...liveServices(rooms, dependencies),
  };
  // First in the list, and so the last to be undone.
  stops.unshift(enterRunning(services));
  const metrics =
    settings.metrics.port === undefined ? undefined : new (await import('./monitoring/metrics.ts')).Metrics();
  const capacity = new Capacity(settings.limits);
  stops.push(() => capacity.close());
  const runtime: Runtime = {
    capacity,
    scheduler: new Scheduler(settings.limits.maxRunning, clock),
    report: reporter(log, metrics),
    routes: new RouteTable(),
    clock,
    log,
    services,
    requestTimeout: settings.limits.requestTimeout,
    exposeErrors: showsErrors(settings),
    addressOf: (request) => proxyAddr(request as IncomingMessage, isProxy) ?? '',
    copyUser,
    ownUser,
    serialise,
    translate: translateDataError,
  };

  const connections = new Connections(settings, log);
  const { app, finish } = createHttp({ settings, log, connections });
  const http = createServer(app);
  const sharedWatches = new SharedWatches(runtime, dependencies);
  const loginMonitor = new LoginMonitor(runtime, dependencies);
  const sockets = new SocketServer(http, {
    runtime,
    settings,
    cluster,
    rooms,
    sharedWatches,
    loginMonitor,
    identify,
    connections,
  });
  stops.push(() => sockets.close());
  stripPrefix(http, settings.basePath);
  serveHealth(app, () => ({
    stopping: sockets.links.draining,
    database: database ? (database.isUp ? 'up' : 'down') : 'none',
    redis: settings.redisUrl ? (cluster.backend.isUp ? 'up' : 'down') : 'none',
  }));

  serveLoginCookie(app, accounts, settings);
  const api = apiHandlers({ runtime, settings, identify });
  const declare = [app, new Router(runtime.routes), services] as const;
  await importModules(root, 'app/models', '.model');
  await jobs.load(root, options.queues);
  await callEach(await importModules(root, 'config/strategies'), '(passport, server)', accounts.passport, services);
  await callEach(await importModules(root, 'config/middleware'), '(app, crossroads)', ...declare);
  app.use('/api', api.known);
  await options.routes?.(...declare);
  await callEach(await importModules(root, 'app/routes', '.routes'), '(app, crossroads)', ...declare);
  app.use('/api', api.rest);
  app.use(servePages(runtime));
  finish();
  return { hasMigrated, runtime, http, connections, sockets, cluster, metrics };
}
