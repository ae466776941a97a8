import { createHash, createHmac, pbkdf2Sync, randomBytes, timingSafeEqual } from 'node:crypto';
import { binary, type Doc, doc, rawOf } from '../bson/values.ts';
import { DbError } from '../errors.ts';

export const USER: string = 'sparkgap';
export const MECHANISM: string = 'SCRAM-SHA-256';
/** The least a driver accepts. The secret is 256 random bits, so stretching it adds nothing. */
const ITERATIONS: number = 4096;

export interface Credentials {
  salt: Buffer;
  storedKey: Buffer;
  serverKey: Buffer;
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac('sha256', key).update(text).digest();
}

function sha256(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest();
}

export function deriveCredentials(secret: string): Credentials {
  const salt: Buffer = randomBytes(24);
  const salted: Buffer = pbkdf2Sync(secret, salt, ITERATIONS, 32, 'sha256');
  return { salt, storedKey: sha256(hmac(salted, 'Client Key')), serverKey: hmac(salted, 'Server Key') };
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
  authenticated: boolean = false;
  private readonly credentials: Credentials;
  private challenge: { nonce: string; transcript: string } | undefined;

  constructor(credentials: Credentials) {
    this.credentials = credentials;
  }

  start(command: Doc): Doc {
    const [, first, user, clientNonce] = payloadOf(command).match(/^n,,(n=([^,]*),r=([^,]+))$/) ?? [];
    if (command.get('mechanism') !== MECHANISM || user !== USER) throw failed();
    const nonce: string = clientNonce + randomBytes(24).toString('base64');
    const reply: string = `r=${nonce},s=${this.credentials.salt.toString('base64')},i=${ITERATIONS}`;
    this.challenge = { nonce, transcript: `${first},${reply}` };
    return step(false, reply);
  }

  finish(command: Doc): Doc {
    const { challenge, credentials } = this;
    // A challenge is good for one attempt.
    this.challenge = undefined;
    const [, final, nonce, proof = ''] = payloadOf(command).match(/^(c=biws,r=([^,]+)),p=([^,]+)$/) ?? [];
    if (!challenge || nonce !== challenge.nonce) throw failed();
    const transcript: string = `${challenge.transcript},${final}`;
    const signature: Buffer = hmac(credentials.storedKey, transcript);
    const clientKey: Uint8Array = Buffer.from(proof, 'base64').map((byte, i) => byte ^ (signature[i] ?? 0));
    if (!timingSafeEqual(sha256(clientKey), credentials.storedKey)) throw failed();
    this.authenticated = true;
    return step(true, `v=${hmac(credentials.serverKey, transcript).toString('base64')}`);
  }
}
