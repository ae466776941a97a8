import { randomBytes } from 'node:crypto';
import { parse } from 'cookie';
import type { CookieOptions, Request, Response } from 'express';
import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { SetupError } from '../../base/setup-error.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { SignedInUser, Spark } from '../../router/types.ts';
import type { Accounts } from '../accounts/accounts.ts';
import { LoginCookie } from '../accounts/cookie.ts';
import { localPath } from './local-path.ts';
import type { Provider, ProviderProfile, ProviderTokens } from './provider.ts';
import { Seal } from './seal.ts';
import { errorCodeOf, type Grant, type PkceStore, ProviderStrategy } from './strategy.ts';

const COOKIE = 'sparkgap-oauth';
const FLOW_LIFETIME = 10 * 60_000;
const TICKET_LIFETIME = 60_000;

/** Why a browser is sent to a provider. A link ticket is one of these, sealed into a URL. */
interface Intent {
  next: string;
  /** The login that asked to link. Without one, this is a sign-in. */
  login?: string;
  locale?: string;
  expires: number;
}

/** What the browser keeps while it is at the provider, so that any node can finish. */
interface Flow extends Intent {
  state: string;
  verifier: string;
}

/** Someone who has come back from a provider. */
export interface Arrival {
  provider: { name: string; label: string };
  profile: ProviderProfile;
  /** Names this identity among those of all providers. */
  key: string;
  /** Encrypted. `oauth.tokens.open(tokens, key)` reads them. */
  tokens: string;
  /** The user who asked to link it. Undefined for a sign-in. */
  linkTo: SignedInUser | undefined;
  /** Where to redirect to: a path within the app, with its prefix. */
  next: string;
  /** The `locale` in the query that began the sign-in: the language of the page that the user came from. */
  locale?: string;
}

/**
 * Sends browsers to OAuth 2 providers and receives them back. What an arrival means for its users is up to the app.
 *
 * ```ts
 * app.get('/oauth/:provider', (request, response) => server.oauth.begin(request, response));
 * app.get('/oauth/:provider/callback', async (request, response) => {
 *   const { profile, next } = await server.oauth.finish(request, response);
 * });
 * ```
 */
export class OAuth {
  readonly tokens: Seal<ProviderTokens>;
  readonly #flows: Seal<Flow>;
  readonly #tickets: Seal<Intent>;
  readonly #providers = new Map<string, Provider>();
  readonly #accounts: Accounts;
  readonly #settings: Settings;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #ownUrl: () => string;

  constructor(accounts: Accounts, settings: Settings, clock: Clock, log: Logger, ownUrl: () => string) {
    this.tokens = new Seal(accounts.keys, 'provider tokens');
    this.#flows = new Seal(accounts.keys, 'oauth flow');
    this.#tickets = new Seal(accounts.keys, 'oauth link');
    this.#accounts = accounts;
    this.#settings = settings;
    this.#clock = clock;
    this.#log = log;
    this.#ownUrl = ownUrl;
  }

  /** Those that are switched on. */
  get providers(): { name: string; label: string }[] {
    return [...this.#providers.values()].map(({ name, label }) => ({ name, label }));
  }

  /** Switches a provider on. Undefined, which stands for one without settings, is passed over. */
  use(provider: Provider | undefined): void {
    if (!provider) return;
    const { name, label } = provider;
    const { appUrl, env } = this.#settings;
    if (!/^[a-z][a-z\d-]*$/.test(name) || this.#providers.has(name)) {
      throw new SetupError(`The provider "${name}" needs a name of its own, of small letters, digits and hyphens.`);
    }
    if (!appUrl && env !== 'development' && env !== 'test') {
      throw new SetupError(`APP_URL is required for signing in with ${label}, which sends users back to it.`);
    }
    this.#providers.set(name, provider);
    this.#accounts.passport.use(`oauth ${name}`, new ProviderStrategy(provider, this.#storeFor(name), this.#clock));
  }

  /** The path at which the sender's browser begins to link a provider. It is of no use with any other login. */
  linkPath(spark: Spark, name: string, next: unknown): string {
    this.#provider(name);
    const login = this.#accounts.loginOf(spark);
    if (!login) throw new RequestError('unauthorized', 'Sign in first');
    const intent = { login, next: localPath(next), expires: this.#clock.now() + TICKET_LIFETIME };
    return `/oauth/${name}?link=${this.#tickets.close(intent, name)}`;
  }

  /** Answers `GET /oauth/:provider` with a redirect to the provider. */
  async begin(request: Request, response: Response): Promise<void> {
    const { name } = this.#provider(request.params.provider);
    const { link, next, moved } = request.query;
    const locale = /^[\w-]{2,35}$/.exec(String(request.query.locale ?? ''))?.[0];
    response.set('Cache-Control', 'no-store');
    const home = new URL(this.#urlOf(name));
    // The flow's cookie must be set on the callback's host: one set at localhost would not come back to 127.0.0.1.
    // The browser is moved there only once, since behind a proxy that rewrites the Host header it would never match.
    if (request.headers.host !== home.host && !moved) {
      const query = new URLSearchParams({ moved: '1', next: localPath(next) });
      if (link !== undefined) query.set('link', String(link));
      if (locale) query.set('locale', locale);
      return response.redirect(`${home}?${query}`);
    }
    const ticket = link === undefined ? undefined : this.#unexpired(this.#tickets.open(link, name));
    if (link !== undefined) await this.#userOf(request, ticket?.login);
    const state = { next: localPath(next), locale, ...ticket, expires: this.#clock.now() + FLOW_LIFETIME };
    await new Promise<void>((resolve, reject) => {
      // Passport would take a `code` in the query for the second half of the flow.
      const bare = Object.create(request, { query: { value: {} }, body: { value: undefined } });
      response.once('close', resolve);
      this.#authenticate(name, bare, response, reject, state);
    });
  }

  /** For `GET /oauth/:provider/callback`. Rejects with a `RequestError` whose message is meant for the user. */
  async finish(request: Request, response: Response): Promise<Arrival> {
    const { name, label, authorizationUrl } = this.#provider(request.params.provider);
    const { code, error } = request.query;
    response.set('Cache-Control', 'no-store');
    const flow = this.#flowOf(request, name);
    if (!flow)
      throw new RequestError('bad_request', 'This attempt has expired, or began elsewhere. Please start again.');
    response.clearCookie(COOKIE, this.#cookieOptions(request, name));
    if (error === 'access_denied') {
      throw new RequestError('forbidden', `Access was not granted at ${label}, so nothing has changed.`);
    }
    if (error || typeof code !== 'string' || !code) {
      throw this.#failure(label, `The provider sent no code: ${errorCodeOf(request.query)}`);
    }
    const { profile, tokens } = await new Promise<Grant>((resolve, reject) => {
      this.#authenticate(name, request, response, (failed, grant) => {
        if (grant) return resolve(grant);
        const cause = (failed as { oauthError?: unknown } | undefined)?.oauthError ?? failed;
        reject(this.#failure(label, cause instanceof Error ? cause.message : 'The strategy refused'));
      });
    });
    const linkTo = flow.login === undefined ? undefined : await this.#userOf(request, flow.login);
    // The key has the host. Otherwise, if the settings were pointed at another provider, its user with the id 1 would
    // be signed in to the account of the former provider's user 1.
    const key = `${name} ${new URL(authorizationUrl).hostname} ${profile.id}`;
    const next = this.#settings.basePath + flow.next;
    const sealed = this.tokens.close(tokens, key);
    return { provider: { name, label }, profile, key, tokens: sealed, linkTo, next, locale: flow.locale };
  }

  #authenticate(
    name: string,
    request: Request,
    response: Response,
    done: (error: unknown, grant?: Grant | false) => void,
    state?: Intent,
  ): void {
    const options: object = { session: false, callbackURL: `${this.#urlOf(name)}/callback`, state };
    this.#accounts.passport.authenticate(`oauth ${name}`, options, done)(request, response, done);
  }

  #storeFor(name: string): PkceStore<Intent> {
    return {
      store: (request, verifier, intent, _meta, done) => {
        const state = randomBytes(24).toString('base64url');
        const options = { ...this.#cookieOptions(request, name), maxAge: FLOW_LIFETIME };
        request.res?.cookie(COOKIE, this.#flows.close({ ...intent, state, verifier }, name), options);
        done(null, state);
      },
      verify: (request, _state, done) => done(null, this.#flowOf(request, name)?.verifier ?? false),
    };
  }

  #flowOf(request: Request, name: string): Flow | undefined {
    const flow = this.#unexpired(this.#flows.open(parse(request.headers.cookie ?? '')[COOKIE], name));
    return flow?.state === request.query.state ? flow : undefined;
  }

  /** The browser's user, if it still has the login that asked to link. */
  async #userOf(request: Request, login: string | undefined): Promise<SignedInUser> {
    const identity = await this.#accounts.identifyCookie(request);
    if (identity && identity.login === login) return identity.user;
    throw new RequestError(
      'forbidden',
      'This link has expired, or is not for this login. Start again from your profile.',
    );
  }

  #failure(label: string, reason: string): RequestError {
    this.#log.warn({ provider: label, reason }, 'Signing in with a provider failed');
    return new RequestError('unavailable', `${label} could not confirm who you are. Please try again later.`, {
      status: 502,
    });
  }

  #provider(name: unknown): Provider {
    const provider = this.#providers.get(String(name));
    if (!provider) throw new RequestError('not_found', 'That way of signing in is not switched on');
    return provider;
  }

  #unexpired<Value extends Intent>(value: Value | undefined): Value | undefined {
    return value && value.expires > this.#clock.now() ? value : undefined;
  }

  #cookieOptions(request: Request, name: string): CookieOptions {
    return { ...new LoginCookie(this.#settings).optionsFor(request), path: `${this.#settings.basePath}/oauth/${name}` };
  }

  #urlOf(name: string): string {
    const { appUrl = this.#ownUrl(), basePath } = this.#settings;
    return `${new URL(appUrl).origin}${basePath}/oauth/${name}`;
  }
}
