/** The one file that wires the parts together. */

import { createServer } from 'node:http';
import type { Express } from 'express';
import { Accounts } from './accounts/accounts.ts';
import { keptSecret } from './accounts/secret.ts';
import { callEach, importModules } from './app-files.ts';
import { type Clock, systemClock } from './clock.ts';
import type { Backend } from './cluster/backend.ts';
import { chooseBackend } from './cluster/choose.ts';
import { Cluster } from './cluster/cluster.ts';
import { connectDatabase, prepareModels } from './data/connect.ts';
import { translateDataError } from './data/errors.ts';
import { mongooseSerialiser } from './data/secrets.ts';
import { serveHealth } from './http/health.ts';
import { createHttp } from './http/index.ts';
import { type Listener, listen } from './listen.ts';
import { Rooms } from './live/rooms.ts';
import { createLog } from './log.ts';
import type { Runtime } from './router/caller.ts';
import { RouteTable } from './router/route-table.ts';
import { Router } from './router/router.ts';
import type { Services } from './services.ts';
import { type Environment, loadSettings } from './settings/load.ts';
import type { Config } from './settings/schema.ts';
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
  /** False starts without one. Mongoose has one default connection, so only one server a process can have it. */
  database?: boolean;
  clock?: Clock;
  /** What this node shares with others, in place of the one that the settings call for. */
  backend?: Backend;
}

export interface Server extends Services {
  readonly url: string;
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
  const { root = process.cwd(), clock = systemClock } = options;
  const settings = await loadSettings(root, options.settings, options.environment);
  const log = createLog(settings);
  if (settings.jwtSecret && settings.jwtSecret.length < 32) {
    log.warn('JWT_SECRET is short enough to be guessed from a token. Use 32 random characters or more.');
  }
  const accounts = new Accounts(settings.jwtSecret ?? keptSecret(settings.dataDir), settings.tokenSeconds, clock);

  const serialise = mongooseSerialiser().stringify;
  const database = options.database === false ? undefined : await connectDatabase(settings, log);
  stops.push(() => database?.close());

  const cluster = new Cluster(options.backend ?? (await chooseBackend(settings, log)), clock, log);
  const rooms = new Rooms(cluster, clock, serialise);
  stops.push(
    () => cluster.close(),
    () => rooms.close(),
  );
  const { to, toUser, toAll, presence, onPresence } = rooms;
  const services: Services = { settings, log, accounts, to, toUser, toAll, presence, onPresence };

  await importModules(root, 'app/models', '.model');
  await callEach(await importModules(root, 'config/strategies'), '(passport, server)', accounts.passport, services);

  const routes = new RouteTable();
  const { app, finish } = createHttp({ settings, log });
  let stopping = false;
  serveHealth(app, () => ({
    stopping,
    database: database ? (database.isUp ? 'up' : 'down') : 'none',
    redis: settings.redisUrl ? (cluster.backend.isUp ? 'up' : 'down') : 'none',
  }));
  const declare = [app, new Router(routes), services] as const;
  await callEach(await importModules(root, 'config/middleware'), '(app, crossroads)', ...declare);
  await options.routes?.(...declare);
  await callEach(await importModules(root, 'app/routes', '.routes'), '(app, crossroads)', ...declare);
  finish();
  if (database) await prepareModels();

  const runtime: Runtime = {
    routes,
    clock,
    log,
    services,
    requestTimeout: settings.limits.requestTimeout,
    exposeErrors: settings.env === 'development' || settings.env === 'test',
    serialise,
    translate: translateDataError,
  };
  const http = createServer(app);
  const sockets = new SocketServer(http, { runtime, settings, cluster, rooms, identify: accounts.identify });
  let listener: Listener | undefined;
  stops.push(() => {
    stopping = true;
    return Promise.all([listener?.close(), sockets.close()]);
  });
  await cluster.start();
  listener = await listen(http, settings);
  return { ...services, url: listener.url, stats: () => sockets.stats() };
}
