import { randomBytes } from 'node:crypto';
import mongoose from 'mongoose';
import type { Clock } from '../../base/clock.ts';
import { hashOf } from './cookie.ts';

/** Whom a token was mailed to. It should count only while the user still has this address and this version. */
export interface Addressee {
  id: string;
  email: string;
  credentialsVersion: number;
}

interface Stored {
  /** The token's SHA-256. With 256 random bits behind it, a slow hash would add nothing. */
  _id: string;
  purpose: string;
  user: string;
  email: string;
  version: number;
  expires: Date;
}

/**
 * `server.mailedTokens`: secrets that prove that someone reads the mail of an address.
 *
 * ```ts
 * const token = await server.mailedTokens.issue('invite', user, 3600);
 * const addressee = await server.mailedTokens.redeem('invite', token);
 * ```
 */
export class MailedTokens {
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  async prepare(): Promise<void> {
    await stored().createIndexes([{ key: { user: 1 } }, { key: { expires: 1 }, expireAfterSeconds: 0 }]);
  }

  /** Earlier tokens stay good, so that a stranger who asks for a link cannot spoil the one that is on its way. */
  async issue(
    purpose: string,
    { id, email, credentialsVersion = 0 }: Pick<Addressee, 'id' | 'email'> & Partial<Addressee>,
    seconds: number,
  ): Promise<string> {
    const token = randomBytes(32).toString('base64url');
    const expires = new Date(this.#clock.now() + seconds * 1000);
    await stored().insertOne({ _id: hashOf(token), purpose, user: id, email, version: credentialsVersion, expires });
    return token;
  }

  /** Uses a token up. Finding and deleting are one step, so of several callers only one is told whose it was. */
  async redeem(purpose: string, token: string): Promise<Addressee | undefined> {
    const found = await stored().findOneAndDelete({ _id: hashOf(token), purpose });
    if (!found || found.expires.getTime() <= this.#clock.now()) return undefined;
    return { id: found.user, email: found.email, credentialsVersion: found.version };
  }

  /** Ends all of a user's tokens. */
  async revoke({ id }: { id: string }): Promise<void> {
    await stored().deleteMany({ user: id });
  }
}

function stored(): mongoose.mongo.Collection<Stored> {
  const { db } = mongoose.connection;
  if (!db) throw new Error('Mailed tokens need a database, and this server was started without one.');
  return db.collection('sparkgap_mailed_tokens');
}
