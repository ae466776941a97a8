import proxyAddr from 'proxy-addr';
import { z } from 'zod';
import { LONGEST_WAIT } from '../clock.ts';
import { appUrl, assetEntries, basePath, cdnBase } from './addresses.ts';
import { github, oauth } from './providers.ts';

const MiB = 1024 * 1024;

const whole = (min: number, max = LONGEST_WAIT) => {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, { error }).max(max, { error });
};

const text = () => z.string({ error: 'must be text' }).min(1, { error: 'must not be empty' });

const url = (...schemes: string[]) =>
  text().refine((value) => schemes.some((scheme) => value.startsWith(`${scheme}://`)), {
    error: `must begin with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
  });

const origin = text()
  .refine((value) => value === '*' || /^[a-z][a-z0-9+.-]*:\/\/[^/?#\s]+\/?$/i.test(value), {
    error: 'must list origins such as https://example.com',
  })
  .transform((value) => (/^https?:/i.test(value) && URL.canParse(value) ? new URL(value).origin : value));

const proxy = text().refine(isProxy, { error: 'must list addresses, ranges such as 10.0.0.0/8, or "loopback"' });

/** Express would take a bare number for a count of hops, and proxy-addr for an address. */
function isProxy(value: string): boolean {
  try {
    return !/^\d+$/.test(value) && Boolean(proxyAddr.compile(value));
  } catch {
    return false;
  }
}

const limits = z.strictObject({
  /** Requests a second on one connection, which is also the largest burst. */
  messagesPerSecond: whole(1, Number.MAX_SAFE_INTEGER).default(2000),
  maxFrameBytes: whole(1024).default(MiB),
  maxDepth: whole(1, 1000).default(64),
  /** Requests that one link may have without a reply. */
  maxWaiting: whole(1).default(1024),
  /** Reads of one link, or requests of one HTTP caller, that run at a time. */
  maxRunning: whole(1).default(4),
  maxConnections: whole(1).default(50_000),
  /** Unless set, 1,000 for a public address and no limit for a private one. */
  maxConnectionsPerAddress: whole(1).optional(),
  maxWatches: whole(0).default(256),
  maxUnsentBytes: whole(1024).default(4 * MiB),
  /** Milliseconds until a request gets a 504. */
  requestTimeout: whole(1).default(30_000),
  /** Bytes of unacknowledged replies and pushes that one link keeps. */
  maxStoredBytes: whole(1024).default(4 * MiB),
  /** Milliseconds for which a link without a socket can be resumed. */
  linkLifetime: whole(1).default(120_000),
  /** Past any of these three a node sheds load: requests without a reply, their bytes, and the event loop's delay. */
  maxOpenRequests: whole(1).default(20_000),
  maxOpenBytes: whole(1024).default(64 * MiB),
  maxLag: whole(1).default(1000),
  /** Links without a socket that one node keeps. */
  maxAbsentLinks: whole(0).default(20_000),
});

const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

export const configSchema = z.strictObject({
  port: whole(0, 65535).default(3000),
  host: text().optional(),
  /** The app's public URL, without a closing slash. */
  appUrl: appUrl.optional(),
  /** The path under which a proxy shows the app. */
  basePath: basePath.optional(),
  /** Where a copy of public/dist is, without a closing slash. */
  cdnBase: cdnBase.optional(),
  /** Further scripts and stylesheets for every page. */
  assets: z.strictObject({ scripts: assetEntries, styles: assetEntries }).prefault({}),
  /** Further files and folders for `sparkgap bundle` to pack. */
  bundle: z.strictObject({ include: z.array(text(), { error: 'must be a list' }).default([]) }).prefault({}),
  mongoUrl: url('mongodb', 'mongodb+srv').optional(),
  dataDir: text().default('.data'),
  /** Whether like reads are joined, and the embedded database is reached without its socket. */
  databaseShortcuts: z.boolean({ error: 'must be true or false' }).default(true),
  /** Whether a node applies the pending migrations as it starts. */
  migrateOnStart: z.boolean({ error: 'must be true or false' }).default(true),
  redisUrl: url('redis', 'rediss').optional(),
  /** Keeps apart the apps that share one Redis. */
  redisPrefix: text().default('sparkgap'),
  smtpUrl: url('smtp', 'smtps')
    .refine((value) => URL.parse(value)?.hostname, { error: 'must be a URL such as smtps://user:password@host' })
    .optional(),
  /** The sender of all mail. */
  mailFrom: text()
    .regex(/^([^<>\p{Cc}]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@]+@[^\s<>@]+)$/u, {
      error: 'must look like mail@example.com or Notes <mail@example.com>',
    })
    .optional(),
  jwtSecret: text().optional(),
  /** How long a token is good for. */
  tokenSeconds: whole(1).default(15 * 60),
  /** How long a login lasts. */
  loginSeconds: whole(1).default(30 * 24 * 3600),
  /** Secrets that no longer sign anything, but are still accepted. */
  jwtPreviousSecrets: z.array(text(), { error: 'must be a list' }).default([]),
  /** Signing in with GitHub. */
  github,
  /** Signing in with any other provider. */
  oauth,
  /** The proxies whose X-Forwarded-For is believed. */
  trustProxy: z.array(proxy, { error: 'must be a list' }).default([]),
  /** Overrides rate limits by their names. */
  rateLimits: z
    .record(z.string(), z.strictObject({ times: whole(1), seconds: whole(1, 2_000_000) }).partial())
    .default({}),
  /** Other origins whose pages may connect. */
  origins: z.array(origin, { error: 'must be a list' }).default([]),
  logLevel: z.enum(LOG_LEVELS, { error: `must be one of ${LOG_LEVELS.join(', ')}` }).default('info'),
  /** The most threads that run workers. The default is the number of cores less one. */
  workerThreads: whole(1, 1024).optional(),
  /** Prometheus metrics are served only where a port is given. */
  metrics: z.strictObject({ port: whole(0, 65535).optional(), host: text().default('127.0.0.1') }).prefault({}),
  limits: limits.prefault({}),
  /** The only section that reaches the browser. */
  public: z.record(z.string(), z.unknown(), { error: 'must be an object' }).default({}),
  /** The app's own settings. */
  app: z.record(z.string(), z.unknown(), { error: 'must be an object' }).default({}),
});

/** What a file in config/env/ exports. */
export type Config = z.input<typeof configSchema>;

export type Limits = z.output<typeof limits>;

/** Whether clients may see the messages and stacks of unexpected errors. Any other name may be a public server's. */
export const showsErrors = ({ env }: Settings): boolean => env === 'development' || env === 'test';

/** The checked settings. `root` and `dataDir` are absolute, and no `host` means every interface. */
export interface Settings extends z.output<typeof configSchema> {
  env: string;
  root: string;
  /** Empty, or such as `/shop`. */
  basePath: string;
}
