/** The second stage of starting: the features that an app reaches through `spark.server`. */
import { Accounts } from '../features/accounts/accounts.ts';
import { Keys } from '../features/accounts/keys.ts';
import { storedLogins, unrecordedLogins } from '../features/accounts/logins.ts';
import { MailedTokens } from '../features/accounts/mailed-tokens.ts';
import { RateLimits } from '../features/accounts/rate-limits.ts';
import { loadOrCreateSecret } from '../features/accounts/secret.ts';
import { createCaches } from '../features/cache/caches.ts';
import { queryCacheSlot } from '../features/cache/query-method.ts';
import { QueryResults } from '../features/cache/query-results.ts';
import type { OpenCache } from '../features/cache/types.ts';
import { Jobs } from '../features/jobs/jobs.ts';
import { Dependencies } from '../features/live/dependencies.ts';
import { Rooms } from '../features/live/rooms.ts';
import { type LiveServices, liveServices } from '../features/live/services.ts';
import { Mail } from '../features/mail/mail.ts';
import { OAuth } from '../features/oauth/oauth.ts';
import type { RunWorker } from '../features/workers/types.ts';
import { Workers } from '../features/workers/workers.ts';
import type { Serialise } from '../router/audience.ts';
import type { Services } from '../router/services.ts';
import type { StartContext } from './context.ts';
import { createPages, type Pages } from './pages/pages.ts';
import type { Storage } from './storage.ts';

// The router hands `Services` to controllers, but it comes before the features and may not import them.
declare module '../router/services.ts' {
  interface Services extends LiveServices {
    readonly accounts: Accounts;
    readonly rateLimits: RateLimits;
    readonly oauth: OAuth;
    readonly mail: Mail;
    readonly mailedTokens: MailedTokens;
    readonly jobs: Jobs;
    readonly pages: Pages;
    readonly cache: OpenCache;
    readonly worker: RunWorker;
  }
}

/** The services, and the parts behind them that the transports need and the app does not see. */
export interface Features {
  readonly services: Services;
  readonly rooms: Rooms;
  readonly dependencies: Dependencies;
  readonly servePages: ReturnType<typeof createPages>['handler'];
}

interface Inputs {
  serialise: Serialise;
  /** The server's own URL. It is known only once the server listens. */
  url(): string;
}

/** Cleaning up goes in reverse: jobs stop first, then workers and mail, which a job may still be using. */
export async function createServices(
  context: StartContext,
  storage: Storage,
  { serialise, url }: Inputs,
): Promise<Features> {
  const { settings, log, clock, cleanup } = context;
  const { database, cluster, changes } = storage;
  const { redis } = cluster.backend;

  const accounts = await createAccounts(context, storage);
  const mailedTokens = new MailedTokens(clock);
  if (database) {
    await mailedTokens.prepare();
    const slot = queryCacheSlot();
    slot.results = new QueryResults(changes, cluster.backend, clock);
    cleanup.add(() => delete slot.results);
  }

  const rooms = new Rooms(cluster, clock, serialise);
  cleanup.add(() => rooms.close());
  const dependencies = new Dependencies(changes, log, clock);
  cleanup.add(() => dependencies.close());
  const mail = new Mail(settings, log);
  cleanup.add(() => mail.close());
  const workers = new Workers(settings, clock, log);
  cleanup.add(() => workers.close());
  const jobs = new Jobs(cluster, database !== undefined, () => services, clock);
  cleanup.add(() => jobs.close());
  // A command such as `sparkgap jobs retry`, or a node whose messages were missed, may have made a job due.
  changes.subscribe(({ kind }) => kind === 'everything' && jobs.wake());
  const { pages, handler: servePages } = createPages();

  const services: Services = {
    settings,
    log,
    accounts,
    rateLimits: new RateLimits(settings, redis),
    mail,
    mailedTokens,
    jobs,
    oauth: new OAuth(accounts, settings, clock, log, url),
    pages,
    worker: workers.run,
    cache: createCaches(redis, settings.redisPrefix, clock, log),
    ...liveServices(rooms, dependencies),
  };
  return { services, rooms, dependencies, servePages };
}

async function createAccounts({ settings, log, clock }: StartContext, { database }: Storage): Promise<Accounts> {
  const { jwtSecret, jwtPreviousSecrets, dataDir } = settings;
  if (jwtSecret && jwtSecret.length < 32) {
    log.warn('JWT_SECRET is short enough to be guessed from a token. Use 32 random characters or more.');
  }
  const keys = new Keys([jwtSecret ?? loadOrCreateSecret(dataDir), ...jwtPreviousSecrets]);
  const logins = database ? storedLogins() : unrecordedLogins();
  await logins.prepare();
  return new Accounts(keys, logins, settings, clock);
}
