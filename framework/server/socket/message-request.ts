import { IncomingMessage } from 'node:http';
import type { Upgrade } from '../../router/caller.ts';
import type { SignedInUser, SparkRequest } from '../../router/types.ts';

/** Drops the rest of the upgrade request, which would add a kilobyte to the benchmark's heap for an idle connection. */
export function keepUpgrade({ headers, url, method, httpVersion, socket }: IncomingMessage): Upgrade {
  return { headers, url, method, httpVersion, socket };
}

/**
 * One message's `spark.request`. It forwards to the upgrade request and does not inherit from it: V8 would give each
 * socket's requests a shape of their own, and the benchmark's CPU for a write would grow with the number of sockets.
 */
class MessageRequest {
  user: SignedInUser | undefined;
  readonly #upgrade: Upgrade;

  constructor(upgrade: Upgrade, user: SignedInUser | undefined) {
    this.#upgrade = upgrade;
    this.user = user;
  }

  static {
    Object.setPrototypeOf(MessageRequest.prototype, IncomingMessage.prototype);
    const forward = (name: string, read: (upgrade: Upgrade) => unknown): void => {
      Object.defineProperty(MessageRequest.prototype, name, {
        get(this: MessageRequest) {
          return read(this.#upgrade);
        },
        set(this: MessageRequest, value: unknown) {
          Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
        },
      });
    };
    for (const name of ['headers', 'url', 'method', 'httpVersion', 'socket'] as const)
      forward(name, (upgrade) => upgrade[name]);
    forward('rawHeaders', ({ headers }) => Object.entries(headers).flat());
  }
}

export function messageRequest(upgrade: Upgrade, user: SignedInUser | undefined): SparkRequest {
  return new MessageRequest(upgrade, user) as unknown as SparkRequest;
}
