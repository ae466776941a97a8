import { isDeepStrictEqual } from 'node:util';
import mongoose from 'mongoose';
import type { Timer } from '../../base/clock.ts';
import { appFieldsOf } from '../../data/mongoose-internals.ts';
import type { AuthReason } from '../../protocol/messages.ts';
import type { Identity, Runtime } from '../../router/caller.ts';
import type { Dependencies } from './dependencies.ts';
import type { Dependent } from './recording.ts';

const RETRY_AFTER = 500;

/** Looks a login up again. It resolves to undefined if the login has ended, and otherwise has a new token. */
type Renew = (identity: Identity) => Promise<Identity | undefined>;

export interface SignedInLink {
  readonly identity: Identity | undefined;
  /** Only a resumable link's client can be sent a new token. */
  readonly isResumable: boolean;
  changeUser(identity: Identity | undefined, reason: AuthReason): void;
  /** The same login, looked up again. */
  refreshUser(identity: Identity, hasChanged: boolean): void;
}

/** Requests that wait for a look-up. */
interface Waiting {
  promise: Promise<void>;
  release(): void;
}

function waiting(): Waiting {
  let release = (): void => undefined;
  const promise = new Promise<void>((resolve) => {
    release = resolve;
  });
  return { promise, release };
}

/** One login that is in use here, and the links that it signs in. */
class MonitoredLogin implements Dependent {
  links: readonly SignedInLink[] = [];
  readonly #owner: LoginMonitor;
  #state: 'current' | 'checking' | 'stale' = 'current';
  #timer: Timer | undefined;
  /** After a write to the user, requests wait for a look-up: the next one, or the one that is running. */
  #forNext: Waiting | undefined;
  #forRunning: Waiting | undefined;
  #forAny: Waiting | undefined;

  constructor(owner: LoginMonitor) {
    this.#owner = owner;
  }

  // Getters, since three more fields would show in the benchmark's heap for an idle connection.
  get name(): string {
    return 'sparkgap identity';
  }

  get isRoute(): boolean {
    return false;
  }

  get decidesAccess(): boolean {
    return true;
  }

  /** Resolves when the user has been looked up after every write that is known to concern it. */
  get pending(): Promise<void> | undefined {
    return (this.#forNext ?? this.#forRunning)?.promise;
  }

  /** Resolves when the look-up under way has ended, whatever began it. */
  get running(): Promise<void> | undefined {
    if (this.#state !== 'current') this.#forAny ??= waiting();
    return this.#forAny?.promise;
  }

  stale(): void {
    this.#forNext ??= waiting();
    this.checkSoon();
  }

  checkSoon(): void {
    if (this.#state !== 'current') {
      this.#state = 'stale';
      return;
    }
    this.#state = 'checking';
    // A link that has just joined does not have its identity yet.
    queueMicrotask(() => this.#check());
  }

  stop(): void {
    this.#timer?.close();
    this.#forNext?.release();
    this.#forRunning?.release();
    this.#forAny?.release();
    this.#owner.dependencies.forget(this);
  }

  #check(): void {
    const { dependencies, runtime, renew } = this.#owner;
    this.#timer?.close();
    // Reading a link's identity signs it out if it has expired, which takes it from `links`.
    const [held] = this.links.flatMap(({ identity }) => identity ?? []);
    if (!held) return;
    this.#forRunning = this.#forNext;
    this.#forNext = undefined;
    dependencies.begin(this, () => {
      renew(held)
        .then((fresh) => this.#checked(fresh))
        .catch((error: unknown) => {
          runtime.log.warn({ err: error }, 'A signed-in user could not be looked up again');
          this.#again(RETRY_AFTER);
        });
    });
  }

  #checked(fresh: Identity | undefined): void {
    const { clock, services } = this.#owner.runtime;
    const lifetime = services.settings.tokenSeconds * 1000;
    this.#owner.dependencies.end(this);
    for (const link of this.links) {
      const held = link.identity;
      if (!held) continue;
      if (!fresh) {
        link.changeUser(undefined, 'revoked');
        continue;
      }
      const isDue =
        link.isResumable && held.expiresAt - clock.now() <= lifetime / 2 && held.expiresAt < fresh.expiresAt;
      const hasChanged = !isDeepStrictEqual(contentOf(held.user), contentOf(fresh.user));
      link.refreshUser({ ...(isDue ? fresh : held), user: fresh.user }, hasChanged);
    }
    // A token is renewed from half its life on, so a look-up every third of its life is always in time.
    this.#again(Math.min(lifetime / 3, (fresh?.expiresAt ?? 0) - clock.now()));
  }

  #again(wait: number): void {
    const wasOvertaken = this.#state === 'stale';
    this.#owner.dependencies.end(this);
    this.#state = 'current';
    this.#forRunning?.release();
    this.#forRunning = undefined;
    this.#forAny?.release();
    this.#forAny = undefined;
    if (this.links.length === 0) return;
    if (wasOvertaken) this.checkSoon();
    else this.#timer = this.#owner.runtime.clock.after(wait, () => this.checkSoon());
  }
}

/** All that a step can learn from a user. Of a document, that leaves out Mongoose's own bookkeeping. */
function contentOf(user: object): unknown {
  if (!(user instanceof mongoose.Document)) return user;
  const raw = { transform: false, depopulate: false, getters: false, virtuals: false, useProjection: false };
  return [user.toObject(raw), user.$locals, appFieldsOf(user)];
}

/**
 * Keeps signed-in links true to the database, with no read for any message. Looking a login up is watched like a read
 * route: a write on any node to what the look-up read repeats it, and the link gets the new user, or is signed out.
 * It is also repeated often enough to renew the token before that expires.
 */
export class LoginMonitor {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly renew: Renew;
  readonly #byLogin = new Map<string, MonitoredLogin>();

  constructor(runtime: Runtime, dependencies: Dependencies, renew: Renew) {
    this.renew = renew;
    this.runtime = runtime;
    this.dependencies = dependencies;
  }

  /** What a login's next request must wait for, to meet its user as the writes heard so far have left it. */
  pending(login: string): Promise<unknown> | undefined {
    const monitored = this.#byLogin.get(login);
    return monitored && (this.dependencies.pendingFor(monitored)?.then(() => monitored.pending) ?? monitored.pending);
  }

  /**
   * What a guarded value must wait for. That includes a routine look-up: until it has read the user again, no write is
   * known to concern the login.
   */
  settled(login: string): Promise<unknown> | undefined {
    const monitored = this.#byLogin.get(login);
    return this.pending(login)?.then(() => monitored?.running) ?? monitored?.running;
  }

  /** Looks a login up again, as if a write had concerned it. */
  reload(login: string): void {
    this.#byLogin.get(login)?.stale();
  }

  /** A link has changed its login. `from` is undefined for a sign-in, and `to` for a sign-out. */
  move(link: SignedInLink, from: string | undefined, to: string | undefined): void {
    if (from === to) return;
    const left = from === undefined ? undefined : this.#byLogin.get(from);
    if (left) left.links = left.links.filter((other) => other !== link);
    if (left?.links.length === 0) {
      this.#byLogin.delete(from as string);
      left.stop();
    }
    if (to === undefined) return;
    const monitored = this.#byLogin.get(to) ?? new MonitoredLogin(this);
    this.#byLogin.set(to, monitored);
    monitored.links = monitored.links.concat(link);
    // The look-up that signed the link in was not recorded, so this one finds out what the login depends on.
    monitored.checkSoon();
  }
}
