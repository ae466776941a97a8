// For their types, which add `cache` to Mongoose's queries, and the features to `Services`.
import './features/cache/query-method.ts';
import './server/services.ts';

export type { Clock, Timer } from './base/clock.ts';
export { networkOf } from './base/network.ts';
export type { Config, Settings } from './base/settings/schema.ts';
export { SetupError } from './base/setup-error.ts';
export { hidden } from './data/hidden/hidden.ts';
export { excerpts, limitGrowth } from './data/long-texts.ts';
export type { Migration } from './data/migrations/files.ts';
export type { Accounts, Claims, Session } from './features/accounts/accounts.ts';
export { requiresLogin, requiresRole } from './features/accounts/guards.ts';
export type { LoginSummary } from './features/accounts/logins.ts';
export type { Addressee, MailedTokens } from './features/accounts/mailed-tokens.ts';
export { emailIndex, foldEmail, foldName, storedEmails, visibleEmail } from './features/accounts/names.ts';
export { hashPassword, verifyPassword } from './features/accounts/passwords.ts';
export { type RateLimits, type RateRule, rateLimit } from './features/accounts/rate-limits.ts';
export {
  type OutsideApi,
  type OutsideCall,
  type OutsideOptions,
  outsideApi,
} from './features/api-client/outside-api.ts';
export { OutsideError } from './features/api-client/outside-error.ts';
export type { Cache, CacheOptions, Where } from './features/cache/types.ts';
export type { AddOptions, JobQuery, Jobs } from './features/jobs/jobs.ts';
export { type Job, type JobContext, type Queue, type QueueOptions, queue } from './features/jobs/queue.ts';
export type { JobDetails, JobState, JobStatus } from './features/jobs/record.ts';
export type { Letter, Mail } from './features/mail/mail.ts';
export { githubProvider } from './features/oauth/github.ts';
export type { Arrival, OAuth } from './features/oauth/oauth.ts';
export {
  genericProvider,
  type Provider,
  type ProviderProfile,
  type ProviderTokens,
} from './features/oauth/provider.ts';
export type { Access, ResourceOptions } from './features/resources/options.ts';
export { resource } from './features/resources/resource.ts';
export { WorkerError, type WorkerErrorCode, type WorkerFiles, type WorkerOptions } from './features/workers/types.ts';
export { type ErrorCode, invalidInput, RequestError } from './protocol/errors.ts';
export type { PresenceChange, PresenceEntry } from './protocol/messages.ts';
export type { Hidden } from './protocol/route-types.ts';
export type { Audience, Audiences, JoinOptions, Seat } from './router/audience.ts';
export { guard } from './router/guard.ts';
export type { Json } from './router/inferred.ts';
export type { Schema } from './router/input.ts';
export type { Params, Rule, Rules } from './router/pattern.ts';
export type { RouteOptions } from './router/route.ts';
export type { Router } from './router/router.ts';
export type { Services } from './router/services.ts';
export type { Guard, Message, Next, ParamHook, Sent, SignedInUser, Spark, SparkRequest, Step } from './router/types.ts';
export { cache, worker } from './server/current-server.ts';
export type { ServerOptions } from './server/options.ts';
export type { Pages } from './server/pages/pages.ts';
export type { Stats } from './server/socket/socket-server.ts';
export { type Server, startServer } from './server/start.ts';
