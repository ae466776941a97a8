import { createSecretKey, type KeyObject } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import jwt from 'jsonwebtoken';
import passport, { type Authenticator } from 'passport';
import { ExtractJwt, type StrategyOptionsWithoutRequest } from 'passport-jwt';
import type { Clock } from '../clock.ts';
import { RequestError } from '../protocol/errors.ts';
import type { Identity } from '../router/caller.ts';
import { bearerToken } from '../router/credentials.ts';
import { MessageSpark } from '../router/spark.ts';
import type { SignedInUser, Spark } from '../router/types.ts';

const ALGORITHM = 'HS256';

export interface Session {
  user: SignedInUser;
  token: string;
}

/** What a token says. */
export interface Claims {
  /** The user's id. */
  sub: string;
  exp: number;
}

/**
 * Signs sockets in and out. The app's strategies in config/strategies/ decide who someone is.
 *
 * ```ts
 * const { accounts } = spark.server;
 * const user = await accounts.authenticate('local', message.data);
 * if (user) return accounts.signIn(spark, user);
 * ```
 */
export class Accounts {
  readonly passport = new passport.Authenticator() as unknown as Authenticator;
  /** For the app's `jwt` strategy. */
  readonly jwtOptions: StrategyOptionsWithoutRequest;
  readonly #key: KeyObject;
  readonly #tokenSeconds: number;
  readonly #clock: Clock;

  constructor(secret: string, tokenSeconds: number, clock: Clock) {
    this.#key = createSecretKey(Buffer.from(secret));
    this.#tokenSeconds = tokenSeconds;
    this.#clock = clock;
    this.jwtOptions = {
      jwtFromRequest: ExtractJwt.fromBodyField('token'),
      // Given text, jsonwebtoken first tries to read it as a public key, at every call.
      secretOrKey: this.#key as unknown as Buffer,
      algorithms: [ALGORITHM],
    };
  }

  /** Runs a Passport strategy on `body`. Resolves to its user, or to undefined if it refuses. */
  authenticate(strategy: string, body: unknown): Promise<SignedInUser | undefined> {
    return new Promise((resolve, reject) => {
      const done = (error: unknown, user?: SignedInUser | false): void =>
        error ? reject(error) : resolve(user || undefined);
      this.passport.authenticate(strategy, { session: false }, done)({ body, headers: {}, query: {} }, {}, done);
    });
  }

  /** Who a token stands for, or undefined if it is forged or expired, or its user is gone. */
  readonly identify = async (token: string): Promise<Identity | undefined> => {
    const user = await this.authenticate('jwt', { token });
    const expiresAt = user ? ((jwt.decode(token) as Partial<Claims>).exp ?? 0) * 1000 : 0;
    return user && expiresAt > this.#clock.now() ? { user, token, expiresAt } : undefined;
  };

  /** Who a page is rendered for. A token that is not good counts as none, so that its bearer can still sign in. */
  async identifyPage(request: IncomingMessage): Promise<Identity | undefined> {
    const token = bearerToken(request);
    return token === undefined ? undefined : this.identify(token);
  }

  /** Signs the sender in. The route must be declared with `changesUser`. */
  signIn(spark: Spark, user: SignedInUser): Session {
    const claims: Claims = { sub: user.id, exp: Math.ceil(this.#clock.now() / 1000) + this.#tokenSeconds };
    const token = jwt.sign(claims, this.#key, { algorithm: ALGORITHM });
    MessageSpark.changeUser(spark, { user, token, expiresAt: claims.exp * 1000 });
    return { user, token };
  }

  /** Signs the sender in with a token from before. */
  async resume(spark: Spark, token: string): Promise<Session> {
    const identity = await this.identify(token);
    if (!identity) throw new RequestError('unauthorized', 'The token is not valid');
    MessageSpark.changeUser(spark, identity);
    return { user: identity.user, token };
  }

  signOut(spark: Spark): void {
    MessageSpark.changeUser(spark, undefined);
  }
}
