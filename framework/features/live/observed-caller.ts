import type { JoinOptions } from '../../router/audience.ts';
import type { Caller, Identity, Upgrade } from '../../router/caller.ts';
import type { SparkRequest } from '../../router/types.ts';

/** Stands between a watch's run and its client, to see whether the chain looks at who is asking. */
export class ObservedCaller implements Caller {
  wasObserved = false;
  /** The client's user has changed since the run began. */
  isOutdated = false;
  readonly #caller: Caller;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** The spark takes the user as the chain starts. Whether a step then reads it shows on the request. */
  get identity(): Identity | undefined {
    return this.#caller.identity;
  }

  get id(): string {
    return this.#observed.id;
  }

  get request(): Upgrade {
    return this.#observed.request;
  }

  get locals(): Record<string, unknown> {
    return this.#observed.locals;
  }

  /**
   * Reading the user or a part of the upgrade request counts as looking at the caller. Reading what a step set does
   * not.
   */
  requestFor(user: SparkRequest['user']): SparkRequest {
    const own = this.#caller.requestFor(user);
    const upgrade: object = Object.getPrototypeOf(own);
    const look = <Result>(key: string | symbol | undefined, result: Result): Result => {
      if (key === undefined || key === 'user' || key in upgrade) this.wasObserved = true;
      return result;
    };
    return new Proxy(own, {
      get: (target, key) => look(key, Reflect.get(target, key)),
      set: (target, key, value) => Reflect.set(target, key, value),
      has: (target, key) => look(key, Reflect.has(target, key)),
      getOwnPropertyDescriptor: (target, key) => look(key, Reflect.getOwnPropertyDescriptor(target, key)),
      getPrototypeOf: (target) => look(undefined, Reflect.getPrototypeOf(target)),
    });
  }

  requestId(): string {
    return `${this.#caller.id}-watch`;
  }

  changeUser(identity: Identity | undefined): void {
    this.#observed.changeUser(identity);
  }

  push(json: string): void {
    this.#observed.push(json);
  }

  progress(): void {}

  join(room: string, options: JoinOptions, userId: string | null): void {
    this.#observed.join(room, options, userId);
  }

  leave(room: string): void {
    this.#observed.leave(room);
  }

  get #observed(): Caller {
    this.wasObserved = true;
    return this.#caller;
  }
}
