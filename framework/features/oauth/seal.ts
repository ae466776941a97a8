import { createCipheriv, createDecipheriv, hkdfSync, type KeyObject, randomBytes } from 'node:crypto';
import type { Keys } from '../accounts/keys.ts';

const CIPHER = 'aes-256-gcm';
const IV = 12;
const TAG = 16;

/**
 * Encrypts and signs values. Each purpose has keys of its own, and a value opens only in the context it was sealed in.
 */
export class Seal<Value> {
  readonly #keys: Keys;
  readonly #purpose: string;

  constructor(keys: Keys, purpose: string) {
    this.#keys = keys;
    this.#purpose = purpose;
  }

  close(value: Value, context: string): string {
    const { id, key } = this.#keys.current;
    const iv = randomBytes(IV);
    const cipher = createCipheriv(CIPHER, this.#derive(key), iv).setAAD(Buffer.from(context));
    const text = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return `${id}.${Buffer.concat([iv, cipher.getAuthTag(), text]).toString('base64url')}`;
  }

  /** Undefined if it was altered, is from another context, or its secret is no longer among the app's. */
  open(sealed: unknown, context: string): Value | undefined {
    const [id, rest = ''] = String(sealed).split('.');
    const bytes = Buffer.from(rest, 'base64url');
    try {
      const key = this.#derive(this.#keys.byId(id));
      const cipher = createDecipheriv(CIPHER, key, bytes.subarray(0, IV), { authTagLength: TAG });
      cipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(IV, IV + TAG));
      return JSON.parse(Buffer.concat([cipher.update(bytes.subarray(IV + TAG)), cipher.final()]).toString());
    } catch {
      return undefined;
    }
  }

  /** The same value under the current secret. Undefined if it is so already, or does not open. */
  renew(sealed: string, context: string): string | undefined {
    const value = sealed.startsWith(`${this.#keys.current.id}.`) ? undefined : this.open(sealed, context);
    return value === undefined ? undefined : this.close(value, context);
  }

  #derive(key: KeyObject): Buffer {
    return Buffer.from(hkdfSync('sha256', key, '', `sparkgap ${this.#purpose}`, 32));
  }
}
