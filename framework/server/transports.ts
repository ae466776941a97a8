/** The third stage of starting: the router's runtime, and the socket and HTTP servers that feed it requests. */
import type { Server as HttpServer, IncomingMessage } from 'node:http';
import proxyAddr from 'proxy-addr';
import { showsErrors } from '../base/settings/schema.ts';
import { translateDataError } from '../data/errors.ts';
import { readOnly } from '../data/read-only.ts';
import { copyUser, ownUser, peekUser } from '../features/accounts/own-user.ts';
import { LoginMonitor } from '../features/live/login-monitor.ts';
import { ReusedReplies } from '../features/live/reused-replies.ts';
import { SharedWatches } from '../features/live/shared-watches.ts';
import { sharingHost } from '../features/live/sharing.ts';
import type { Serialise } from '../router/audience.ts';
import type { Runtime } from '../router/caller.ts';
import { Capacity } from '../router/capacity.ts';
import { RouteTable } from '../router/route-table.ts';
import { Scheduler } from '../router/scheduler.ts';
import { Connections } from './connections.ts';
import type { StartContext } from './context.ts';
import type { Assets } from './http/assets.ts';
import { serveHealth } from './http/health.ts';
import { createHttp, type Http } from './http/index.ts';
import { serveLoginCookie } from './http/login-cookie.ts';
import { stripPrefix } from './http/prefix.ts';
import type { Metrics } from './monitoring/metrics.ts';
import { reporter } from './monitoring/request-log.ts';
import type { Features } from './services.ts';
import { SocketServer } from './socket/socket-server.ts';
import type { Storage } from './storage.ts';

export interface Transports extends Http {
  readonly runtime: Runtime;
  readonly connections: Connections;
  readonly sockets: SocketServer;
  readonly metrics: Metrics | undefined;
}

interface Inputs {
  http: HttpServer;
  serialise: Serialise;
  assets: Assets;
}

export async function createTransports(
  { settings, log, clock, cleanup }: StartContext,
  { database, cluster }: Storage,
  { services, rooms, dependencies }: Features,
  { http, serialise, assets }: Inputs,
): Promise<Transports> {
  const { limits } = settings;
  const { accounts } = services;
  const metrics =
    settings.metrics.port === undefined ? undefined : new (await import('./monitoring/metrics.ts')).Metrics();
  const capacity = new Capacity(limits);
  cleanup.add(() => capacity.close());
  const isProxy = proxyAddr.compile(settings.trustProxy);
  const runtime: Runtime = {
    capacity,
    scheduler: new Scheduler(limits.maxRunning, clock),
    report: reporter(log, metrics),
    routes: new RouteTable(),
    clock,
    log,
    services,
    requestTimeout: limits.requestTimeout,
    exposeErrors: showsErrors(settings),
    addressOf: (request) => proxyAddr(request as IncomingMessage, isProxy) ?? '',
    copyUser,
    ownUser,
    readOnly: (value, forbid) => readOnly(value, forbid, peekUser),
    reuse: (read, call, match) => replies.answer(read, call, match),
    serialise,
    translate: translateDataError,
  };
  const sharing = sharingHost(runtime, dependencies);
  const replies = new ReusedReplies(sharing, cluster.backend);
  cleanup.add(() => replies.close());

  const connections = new Connections(settings, log);
  const { app, finish } = createHttp({ settings, log, connections, assets });
  http.on('request', app);
  const sockets = new SocketServer(http, {
    runtime,
    settings,
    cluster,
    connections,
    rooms,
    sharedWatches: new SharedWatches(sharing),
    loginMonitor: new LoginMonitor(runtime, dependencies, (identity) => accounts.renew(identity)),
    identify: accounts.identify,
    identifyCookie: (request) => accounts.identifyCookie(request),
  });
  cleanup.add(() => sockets.close());
  stripPrefix(http, settings.basePath);
  serveHealth(app, () => ({
    stopping: sockets.links.draining,
    database: database ? (database.isUp ? 'up' : 'down') : 'none',
    redis: settings.redisUrl ? (cluster.backend.isUp ? 'up' : 'down') : 'none',
  }));
  serveLoginCookie(app, accounts, settings);
  return { runtime, app, finish, connections, sockets, metrics };
}
