import { Cleanup } from '../base/cleanup.ts';
import { prepareModels } from '../data/connect.ts';
import { announceMigration } from '../data/migrations/at-start.ts';
import type { Services } from '../router/services.ts';
import { type AssemblyOptions, assemble } from './assemble.ts';
import { listen } from './listen.ts';
import type { ServerOptions } from './options.ts';
import type { Stats } from './socket/socket-server.ts';

export interface Server extends Services {
  readonly url: string;
  /** Where Prometheus can scrape this node, if METRICS_PORT is set. */
  readonly metricsUrl: string | undefined;
  stats(): Stats;
  /** Stops accepting, finishes the requests under way, and frees everything. */
  close(): Promise<void>;
}

/**
 * Starts the app in `root`.
 *
 * ```ts
 * const server = await startServer({ settings: { port: 0 } });
 * console.log(server.url);
 * await server.close();
 * ```
 */
export function startServer(options: ServerOptions = {}): Promise<Server> {
  return startWithAssets(options);
}

/** `startServer` as `sparkgap dev` needs it, which serves the client's bundle from memory. */
export function startWithAssets(options: ServerOptions, assets?: AssemblyOptions['assets']): Promise<Server> {
  const cleanup = new Cleanup();
  return cleanup.ifFails(async () => {
    const assembly = await assemble(options, cleanup, { migrate: true, assets });
    const { services, database, cluster, http, connections, sockets, metrics } = assembly;
    const { settings, jobs, mail } = services;
    const stats = (): Stats => sockets.stats();

    if (database) await prepareModels();
    await cluster.start();
    if (assembly.hasMigrated) announceMigration();
    await jobs.prepare();

    metrics?.gaugeBy('queue_depth', 'Jobs that are due and have not started', 'queue', () => jobs.depths());
    const metricsServer = await metrics?.serve(settings.metrics, stats);
    cleanup.add(() => metricsServer?.close());
    const listener = await listen(http, settings, connections);
    // The listener closes only after its last connection, and it is the socket server that closes the WebSockets.
    cleanup.add(() => Promise.all([listener.close(), sockets.close()]));
    mail.start(listener.url);
    jobs.start();
    return { ...services, url: listener.url, metricsUrl: metricsServer?.url, stats, close: cleanup.run };
  });
}
