import type { Timer } from '../clock.ts';
import type { AuthReason } from '../protocol/messages.ts';
import type { Identify, Identity, Runtime } from '../router/caller.ts';
import type { Dependencies, Dependent } from './dependencies.ts';

const RETRY_AFTER = 500;

/** A link that is signed in. */
export interface Holder {
  readonly identity: Identity | undefined;
  changeUser(identity: Identity | undefined, reason: AuthReason): void;
}

/** One token that is in use here, and the links that it signs in. */
class Followed implements Dependent {
  readonly name = 'sparkgap identity';
  readonly holders = new Set<Holder>();
  readonly #token: string;
  readonly #owner: Identities;
  #state: 'current' | 'checking' | 'stale' = 'current';
  #retry: Timer | undefined;

  constructor(token: string, owner: Identities) {
    this.#token = token;
    this.#owner = owner;
  }

  stale(): void {
    if (this.#state === 'current') this.#check();
    else this.#state = 'stale';
  }

  stop(): void {
    this.#retry?.close();
    this.#owner.dependencies.forget(this);
  }

  #check(): void {
    const { dependencies, identify, runtime } = this.#owner;
    this.#state = 'checking';
    dependencies.begin(this, () => {
      identify(this.#token).then(
        (identity) => this.#checked(identity),
        (error: unknown) => {
          dependencies.end(this);
          if (this.holders.size === 0) return;
          runtime.log.warn({ err: error }, 'A signed-in user could not be looked up again');
          this.#retry = runtime.clock.after(RETRY_AFTER, () => this.#check());
        },
      );
    });
  }

  #checked(identity: Identity | undefined): void {
    const { dependencies, runtime } = this.#owner;
    dependencies.end(this);
    const wasOvertaken = this.#state === 'stale';
    this.#state = 'current';
    const json = runtime.serialise(identity?.user);
    for (const holder of [...this.holders]) {
      // Reading the identity signs out one that has expired, which is then no longer this token's.
      const held = holder.identity;
      if (held && runtime.serialise(held.user) !== json) holder.changeUser(identity, identity ? 'request' : 'revoked');
    }
    if (wasOvertaken && this.holders.size > 0) this.#check();
  }
}

/**
 * Keeps signed-in links true to the database, with no read for any message. Looking a token up is watched like a read
 * route: a write on any node to what the look-up read repeats it, and the link gets the new user, or is signed out.
 */
export class Identities {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly identify: Identify;
  readonly #byToken = new Map<string, Followed>();

  constructor(runtime: Runtime, dependencies: Dependencies, identify: Identify) {
    this.runtime = runtime;
    this.dependencies = dependencies;
    this.identify = identify;
  }

  /** A link's token has changed from one to the other. Either may be none. */
  move(holder: Holder, from: string | undefined, to: string | undefined): void {
    if (from === to) return;
    const left = from === undefined ? undefined : this.#byToken.get(from);
    if (left?.holders.delete(holder) && left.holders.size === 0) {
      this.#byToken.delete(from as string);
      left.stop();
    }
    if (to === undefined) return;
    const followed = this.#byToken.get(to) ?? new Followed(to, this);
    this.#byToken.set(to, followed);
    followed.holders.add(holder);
    // The holder's own look-up was not recorded, and a write may have landed since.
    followed.stale();
  }
}
