import type { Logger } from 'pino';
import type { Accounts } from './accounts/accounts.ts';
import type { MailedTokens } from './accounts/mailed-tokens.ts';
import type { RateLimits } from './accounts/rate-limits.ts';
import type { OpenCache } from './cache/types.ts';
import type { Jobs } from './jobs/jobs.ts';
import type { LiveServices } from './live/services.ts';
import type { Mail } from './mail/mail.ts';
import type { OAuth } from './oauth/oauth.ts';
import type { Pages } from './pages/pages.ts';
import type { Settings } from './settings/schema.ts';
import type { RunWorker } from './workers/types.ts';

/** The running app, as its own code sees it: `spark.server`, and the last argument of a route file. */
export interface Services extends LiveServices {
  readonly settings: Settings;
  readonly log: Logger;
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
