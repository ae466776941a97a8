import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Request, Response } from 'express';
import jwt from 'jsonwebtoken';
import passport, { type Authenticator, type Strategy } from 'passport';
import { ExtractJwt, type StrategyOptionsWithoutRequest } from 'passport-jwt';
import type { Clock } from '../../base/clock.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Identity } from '../../router/caller.ts';
import { bearerToken } from '../../router/credentials.ts';
import { MessageSpark } from '../../router/spark.ts';
import type { SignedInUser, Spark } from '../../router/types.ts';
import { hashOf, LoginCookie } from './cookie.ts';
import { type FindUser, JwtStrategy, VERIFIED_USER_ID } from './jwt-strategy.ts';
import type { Keys } from './keys.ts';
import type { Login, LoginSummary, Logins } from './logins.ts';

const ALGORITHM = 'HS256';
/** Far above the length of any token that is issued here. A longer token is refused without being decoded. */
const MAX_TOKEN_LENGTH = 4096;
/** A login's `lastSeen` is written at most this often. */
const LAST_SEEN_INTERVAL = 10 * 60_000;
/** How long after a sign-in its token can be traded for a cookie. A token that is stolen later gets none. */
const COOKIE_WINDOW = 5 * 60_000;

export interface Session {
  user: SignedInUser;
  token: string;
}

/** What a token says. */
export interface Claims {
  /** The user's id. */
  sub: string;
  /** The login's id. */
  sid: string;
  exp: number;
}

/**
 * Signs sockets and browsers in and out. The app's strategies in config/strategies/ decide who someone is.
 *
 * ```ts
 * const { accounts } = spark.server;
 * const user = await accounts.authenticate('local', message.data);
 * if (user) return accounts.signIn(spark, user);
 * ```
 */
export class Accounts {
  readonly passport = new passport.Authenticator() as unknown as Authenticator;
  /** For an app that makes its `jwt` strategy from passport-jwt itself, and not with `jwtStrategy`. */
  readonly jwtOptions: StrategyOptionsWithoutRequest;
  readonly keys: Keys;
  readonly #logins: Logins;
  readonly #cookie: LoginCookie;
  readonly #settings: Settings;
  readonly #clock: Clock;

  constructor(keys: Keys, logins: Logins, settings: Settings, clock: Clock) {
    this.keys = keys;
    this.#logins = logins;
    this.#cookie = new LoginCookie(settings);
    this.#settings = settings;
    this.#clock = clock;
    this.jwtOptions = {
      jwtFromRequest: ExtractJwt.fromBodyField('token'),
      // The types ask for a Buffer, which jsonwebtoken would first try to read as a public key, at every call.
      secretOrKeyProvider: (_request, token, done) => done(null, keys.byId(keyIdOf(token)) as unknown as Buffer),
      algorithms: [ALGORITHM],
    };
  }

  /**
   * The `jwt` strategy, which says who a user id is. It is asked for every token and cookie, and whenever a signed-in
   * user is looked up again.
   *
   * ```ts
   * passport.use(accounts.jwtStrategy((id) => User.findOne({ _id: id, banned: false })));
   * ```
   */
  jwtStrategy(findUser: FindUser): Strategy {
    return new JwtStrategy(this.jwtOptions, findUser);
  }

  /** Runs a Passport strategy on `body`. Resolves to its user, or to undefined if it refuses. */
  authenticate(strategy: string, body: unknown): Promise<SignedInUser | undefined> {
    return new Promise((resolve, reject) => {
      const done = (error: unknown, user?: SignedInUser | false): void =>
        error ? reject(error) : resolve(user || undefined);
      this.passport.authenticate(strategy, { session: false }, done)({ body, headers: {}, query: {} }, {}, done);
    });
  }

  /** Who a token stands for, or undefined if it is forged or expired, or its login or its user is gone. */
  readonly identify = async (token: string): Promise<Identity | undefined> => {
    if (typeof token !== 'string' || token.length > MAX_TOKEN_LENGTH) return undefined;
    const user = await this.authenticate('jwt', { token });
    const { sid, exp = 0 } = user ? (jwt.decode(token) as Partial<Claims>) : {};
    if (!user || typeof sid !== 'string' || exp * 1000 <= this.#clock.now()) return undefined;
    const login = await this.#logins.find(sid, user.id);
    return login && (await this.#isValid(login, user)) ? { user, token, login: sid, expiresAt: exp * 1000 } : undefined;
  };

  /** The same login with a new token, and its user as the database now has it. Undefined once it is revoked. */
  readonly renew = async ({ login, user }: Identity): Promise<Identity | undefined> =>
    this.#identityOf(await this.#logins.find(login, user.id));

  /** Who a browser's cookie stands for. Any site can make a browser send it with a GET, so it must permit no write. */
  async identifyCookie(request: IncomingMessage): Promise<Identity | undefined> {
    return this.#identityOf(await this.#loginInCookie(request));
  }

  /** Who a page is rendered for. A token that is not good counts as none, so that its bearer can still sign in. */
  identifyPage(request: IncomingMessage): Promise<Identity | undefined> {
    const token = bearerToken(request);
    return token === undefined ? this.identifyCookie(request) : this.identify(token);
  }

  /** Signs the sender in, with a new login. The route must be declared with `changesUser`. */
  async signIn(spark: Spark, user: SignedInUser): Promise<Session> {
    const login = await this.#addLogin(user, spark.address, spark.headers['user-agent']);
    const identity = { user, ...this.#issue(login) };
    MessageSpark.changeUser(spark, identity);
    return { user, token: identity.token };
  }

  /** Signs a browser in from an Express route, by its cookie. Its next page and socket are that user's. */
  async signInBrowser(request: Request, response: Response, user: SignedInUser): Promise<void> {
    await this.#setCookie(request, response, await this.#addLogin(user, request.ip, request.headers['user-agent']));
  }

  /** Signs the sender in with a token from before. */
  async resume(spark: Spark, token: string): Promise<Session> {
    const identity = await this.identify(token);
    if (!identity) throw new RequestError('unauthorized', 'The token is not valid');
    MessageSpark.changeUser(spark, identity);
    return { user: identity.user, token };
  }

  /** A new token for the sender's login. Sparkgap's own client is sent these without asking. */
  async refresh(spark: Spark): Promise<Session> {
    const current = MessageSpark.identityOf(spark);
    const identity = current && (await this.renew(current));
    if (!identity) throw new RequestError('unauthorized', 'Sign in first');
    MessageSpark.changeUser(spark, identity);
    return { user: identity.user, token: identity.token };
  }

  /** Ends the sender's login, and with it every token and socket of that login. */
  async signOut(spark: Spark): Promise<void> {
    const identity = MessageSpark.identityOf(spark);
    MessageSpark.changeUser(spark, undefined);
    if (identity) await this.#logins.remove(identity.user.id, { id: identity.login });
  }

  /** The id of the sender's login. */
  loginOf(spark: Spark): string | undefined {
    return MessageSpark.identityOf(spark)?.login;
  }

  /** A user's logins, newest first. */
  logins(user: { id: string }): Promise<LoginSummary[]> {
    return this.#logins.list(user.id);
  }

  /** Ends a user's logins: all of them, the one with `id`, or all `except` one. Resolves to how many there were. */
  revoke(user: { id: string }, which: { id?: string; except?: string } = {}): Promise<number> {
    return this.#logins.remove(user.id, which);
  }

  /**
   * For a page that has just signed in or out over its socket: gives it the new login's cookie, or clears a dead one.
   */
  async syncCookie(request: Request, response: Response): Promise<void> {
    const token = bearerToken(request);
    const identity = token === undefined ? undefined : await this.identify(token);
    const login = identity && (await this.#logins.find(identity.login));
    if (login && this.#clock.now() - login.created.getTime() < COOKIE_WINDOW) {
      await this.#setCookie(request, response, login);
    } else if (!(await this.identifyCookie(request))) {
      response.clearCookie(this.#cookie.nameFor(request), this.#cookie.optionsFor(request));
    }
  }

  /**
   * Sets a login's cookie, once. If the browser had the cookie of another login, that one ends, as nobody holds it now.
   */
  async #setCookie(request: Request, response: Response, login: Login): Promise<void> {
    const secret = randomBytes(32).toString('base64url');
    if (!(await this.#logins.setCookie(login._id, hashOf(secret)))) return;
    const replaced = await this.#loginInCookie(request);
    if (replaced) await this.#logins.remove(replaced.user, { id: replaced._id });
    const options = { ...this.#cookie.optionsFor(request), expires: login.expires };
    response.cookie(this.#cookie.nameFor(request), `${login._id}.${secret}`, options);
  }

  async #loginInCookie(request: IncomingMessage): Promise<Login | null> {
    const cookie = this.#cookie.read(request);
    const login = cookie && (await this.#logins.find(cookie.id));
    return login && login.cookie === hashOf(cookie.secret) ? login : null;
  }

  async #addLogin(user: SignedInUser, address: string | undefined, agent: string | undefined): Promise<Login> {
    const now = this.#clock.now();
    const login: Login = {
      _id: randomBytes(12).toString('base64url'),
      user: user.id,
      created: new Date(now),
      lastSeen: new Date(now),
      expires: new Date(now + this.#settings.loginSeconds * 1000),
      address,
      agent: agent?.slice(0, 300),
      version: user.credentialsVersion,
    };
    await this.#logins.add(login);
    return login;
  }

  /** The login with its user and a new token. */
  async #identityOf(login: Login | null): Promise<Identity | undefined> {
    if (!login) return undefined;
    const issued = this.#issue(login);
    // `jwtStrategy` goes by the id. A plain passport-jwt strategy can find a user only by verifying the new token.
    const user = await this.authenticate('jwt', { [VERIFIED_USER_ID]: login.user, token: issued.token });
    return user && (await this.#isValid(login, user)) ? { user, ...issued } : undefined;
  }

  /** Whether a login still signs its user in. If it does, its use is noted in `lastSeen`. */
  async #isValid(login: Login, user: SignedInUser): Promise<boolean> {
    const now = this.#clock.now();
    // The version catches a sign-in that checked the old password just before a change, and finished after it.
    const isCurrent = (login.version ?? 0) >= (user.credentialsVersion ?? 0);
    if (login.user !== user.id || login.expires.getTime() <= now || !isCurrent) return false;
    if (now - login.lastSeen.getTime() > LAST_SEEN_INTERVAL) await this.#logins.seen(login._id, new Date(now));
    return true;
  }

  #issue({ _id, user, expires }: Login): Omit<Identity, 'user'> {
    const exp = Math.ceil(Math.min(this.#clock.now() / 1000 + this.#settings.tokenSeconds, expires.getTime() / 1000));
    const { id, key } = this.keys.current;
    const token = jwt.sign({ sub: user, sid: _id, exp } satisfies Claims, key, { algorithm: ALGORITHM, keyid: id });
    return { token, login: _id, expiresAt: exp * 1000 };
  }
}

function keyIdOf(token: unknown): unknown {
  try {
    return JSON.parse(Buffer.from(String(token).split('.')[0] as string, 'base64url').toString()).kid;
  } catch {
    return undefined;
  }
}
