import { createHash, createSecretKey, type KeyObject } from 'node:crypto';

/**
 * The app's secrets. The first signs and encrypts; the earlier ones are still accepted, so that they can be rotated.
 */
export class Keys {
  readonly all: readonly { id: string; key: KeyObject }[];

  constructor(secrets: readonly string[]) {
    this.all = secrets.map((secret) => ({
      id: createHash('sha256').update(`sparkgap key id ${secret}`).digest('base64url').slice(0, 8),
      key: createSecretKey(Buffer.from(secret)),
    }));
  }

  get current(): { id: string; key: KeyObject } {
    return this.all[0] as { id: string; key: KeyObject };
  }

  /** For an unknown id this is the current key, against which a token signed with any other key fails. */
  byId(id: unknown): KeyObject {
    return (this.all.find((each) => each.id === id) ?? this.current).key;
  }
}
