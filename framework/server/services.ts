import type { Accounts } from '../features/accounts/accounts.ts';
import type { MailedTokens } from '../features/accounts/mailed-tokens.ts';
import type { RateLimits } from '../features/accounts/rate-limits.ts';
import type { OpenCache } from '../features/cache/types.ts';
import type { Jobs } from '../features/jobs/jobs.ts';
import type { LiveServices } from '../features/live/services.ts';
import type { Mail } from '../features/mail/mail.ts';
import type { OAuth } from '../features/oauth/oauth.ts';
import type { RunWorker } from '../features/workers/types.ts';
import type { Pages } from './pages/pages.ts';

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
