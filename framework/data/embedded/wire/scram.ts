import { createHmac, hash, pbkdf2Sync, randomBytes, timingSafeEqual } from 'node:crypto';
import { binary, type Doc, doc, rawOf } from '../bson/values.ts';
import { DbError } from '../errors.ts';

export const USER = 'sparkgap';
export const MECHANISM = 'SCRAM-SHA-256';
/** The fewest iterations that a driver accepts. The secret is 256 random bits, so stretching it adds nothing. */
const ITERATIONS = 4096;

export interface Credentials {
  salt: Buffer;
  storedKey: Buffer;
  serverKey: Buffer;
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest();
}

export function deriveCredentials(secret: string): Credentials {
  const salt = randomBytes(24);
  const salted = pbkdf2Sync(secret, salt, ITERATIONS, 32, 'sha256');
  return {
    salt,
    storedKey: hash('sha256', hmac(salted, 'Client Key'), 'buffer'),
    serverKey: hmac(salted, 'Server Key'),
  };
}

function failed(): DbError {
  return new DbError('AuthenticationFailed', 'Authentication failed.');
}

function payloadOf(command: Doc): string {
  return rawOf(command.get('payload'), 'binData')?.bytes.toString('utf8', 5) ?? '';
}

function step(done: boolean, payload: string): Doc {
  return doc({ conversationId: 1, done, payload: binary(Buffer.from(payload)) });
}

/** The server's side of one connection's SCRAM exchange (RFC 5802). */
export class Scram {
  authenticated = false;
  readonly #credentials: Credentials;
  #challenge: { nonce: string; transcript: string } | undefined;

  constructor(credentials: Credentials) {
    this.#credentials = credentials;
  }

  start(command: Doc): Doc {
    const [, first, user, clientNonce] = payloadOf(command).match(/^n,,(n=([^,]*),r=([^,]+))$/) ?? [];
    if (command.get('mechanism') !== MECHANISM || user !== USER) throw failed();
    const nonce = clientNonce + randomBytes(24).toString('base64');
    const reply = `r=${nonce},s=${this.#credentials.salt.toString('base64')},i=${ITERATIONS}`;
    this.#challenge = { nonce, transcript: `${first},${reply}` };
    return step(false, reply);
  }

  finish(command: Doc): Doc {
    const [challenge, credentials] = [this.#challenge, this.#credentials];
    // A challenge is good for one attempt.
    this.#challenge = undefined;
    const [, final, nonce, proof = ''] = payloadOf(command).match(/^(c=biws,r=([^,]+)),p=([^,]+)$/) ?? [];
    if (!challenge || nonce !== challenge.nonce) throw failed();
    const transcript = `${challenge.transcript},${final}`;
    const signature = hmac(credentials.storedKey, transcript);
    const clientKey = Buffer.from(proof, 'base64').map((byte, i) => byte ^ (signature[i] ?? 0));
    if (!timingSafeEqual(hash('sha256', clientKey, 'buffer'), credentials.storedKey)) throw failed();
    this.authenticated = true;
    return step(true, `v=${hmac(credentials.serverKey, transcript).toString('base64')}`);
  }
}
