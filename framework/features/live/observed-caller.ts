import type { JoinOptions } from '../../router/audience.ts';
import type { Caller, Identity, Upgrade } from '../../router/caller.ts';
import type { SparkRequest } from '../../router/types.ts';

export const LOCALS = 'spark.locals';

/** Stands between a run that may be shared and its client, to see whether the chain looks at who is asking. */
export class ObservedCaller implements Caller {
  /** Told each time that the chain looks, with the name of what it looked at. */
  onLook: ((what: string) => void) | undefined;
  /** The run's `spark.request`, which can be read here without being observed. Undefined until a step asks for it. */
  ownRequest: SparkRequest | undefined;
  /** The keys that the chain has looked for on the request in vain. Express' middleware may set them for others. */
  missingKeys: Set<string | symbol> | undefined;
  readonly #caller: Caller;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** The spark takes the user as the chain starts. Whether a step then reads it shows on the request. */
  get identity(): Identity | undefined {
    return this.#caller.identity;
  }

  get id(): string {
    return this.#observed('spark.id').id;
  }

  get request(): Upgrade {
    return this.#observed('the headers or the address').request;
  }

  get locals(): Record<string, unknown> {
    return this.#observed(LOCALS).locals;
  }

  /**
   * Reading the user or a part of the upgrade request counts as looking at the caller, and so does replacing the user.
   * Reading what a step set does not.
   */
  requestFor(user: SparkRequest['user']): SparkRequest {
    const own = this.#caller.requestFor(user);
    this.ownRequest = own;
    const upgrade: object = Object.getPrototypeOf(own);
    const look = <Result>(key: string | symbol | undefined, result: Result): Result => {
      if (key === undefined) this.onLook?.('spark.request');
      else if (key === 'user' || key in upgrade) this.onLook?.(`spark.request.${String(key)}`);
      else if (!(key in own)) this.missingKeys = (this.missingKeys ?? new Set()).add(key);
      return result;
    };
    const change = (key: string | symbol, result: boolean): boolean => (key === 'user' ? look(key, result) : result);
    return new Proxy(own, {
      get: (target, key) => look(key, Reflect.get(target, key)),
      set: (target, key, value) => change(key, Reflect.set(target, key, value)),
      defineProperty: (target, key, descriptor) => change(key, Reflect.defineProperty(target, key, descriptor)),
      deleteProperty: (target, key) => change(key, Reflect.deleteProperty(target, key)),
      has: (target, key) => look(key, Reflect.has(target, key)),
      getOwnPropertyDescriptor: (target, key) => look(key, Reflect.getOwnPropertyDescriptor(target, key)),
      getPrototypeOf: (target) => look(undefined, Reflect.getPrototypeOf(target)),
    });
  }

  requestId(): string {
    return `${this.#caller.id}-watch`;
  }

  changeUser(identity: Identity | undefined): void {
    this.#observed('the login').changeUser(identity);
  }

  push(json: string): void {
    this.#observed('the sender, to push').push(json);
  }

  progress(_seq: number, _json: string): void {}

  join(room: string, options: JoinOptions, userId: string | null): void {
    this.#observed('the sender, to join a room').join(room, options, userId);
  }

  leave(room: string): void {
    this.#observed('the sender, to leave a room').leave(room);
  }

  #observed(what: string): Caller {
    this.onLook?.(what);
    return this.#caller;
  }
}
