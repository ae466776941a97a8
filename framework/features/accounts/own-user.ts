/**
 * A link has one user object and many requests. Each request gets its own, so that a change stays with that request.
 */
import type { Document } from 'mongoose';
import { copyFields, deepCopy, isDocument } from '../../data/deep-copy.ts';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { SignedInUser } from '../../router/types.ts';

type Fields = Record<string | symbol, unknown>;
type Stored = Document & Fields;

const CURRENT = Symbol('the user behind a proxy');

const isImmutable = (value: unknown): boolean => Object(value) !== value || (value as Fields)._bsontype === 'ObjectId';

/** The user for reading only, without causing a copy. */
export const peekUser = <User extends object>(user: User): User => ((user as never)[CURRENT] as User) ?? user;

/** A deep copy. An instance of a class with private fields cannot be copied, and is returned as it is. */
export function copyUser(given: SignedInUser): SignedInUser {
  const user = peekUser(given);
  if (isPlainObject(given) || isDocument(given)) return deepCopy(user);
  for (let at = Object.getPrototypeOf(user); at; at = Object.getPrototypeOf(at)) {
    if (/\.#\w/.test(String(at.constructor))) return user;
  }
  return copyFields(user, Object.create(Object.getPrototypeOf(user)));
}

/**
 * A request's own user. A document is copied only once the request does more than read its plain values. Most requests
 * read just the id, and copying a document would cost more than the rest of a request in the benchmark.
 */
export function ownUser(user: SignedInUser): SignedInUser {
  return isDocument(user) ? new Proxy(user, new CopyOnUse() as ProxyHandler<never>) : copyUser(user);
}

class CopyOnUse implements ProxyHandler<Stored> {
  #copy: Stored | undefined;

  get(shared: Stored, key: string | symbol): unknown {
    if (key === CURRENT) return this.#copy ?? shared;
    const seen = (this.#copy ?? shared)[key];
    if (isImmutable(seen) || key === 'constructor') return seen;
    const own = this.#own(shared);
    const value = own[key];
    return typeof value === 'function' ? value.bind(own) : value;
  }

  set(shared: Stored, key: string | symbol, value: unknown): boolean {
    return Reflect.set(this.#own(shared), key, value);
  }

  defineProperty(shared: Stored, key: string | symbol, descriptor: PropertyDescriptor): boolean {
    return Reflect.defineProperty(this.#own(shared), key, descriptor);
  }

  deleteProperty(shared: Stored, key: string | symbol): boolean {
    return Reflect.deleteProperty(this.#own(shared), key);
  }

  has(shared: Stored, key: string | symbol): boolean {
    return key in (this.#copy ?? shared);
  }

  ownKeys(shared: Stored): (string | symbol)[] {
    return Reflect.ownKeys(this.#own(shared));
  }

  getOwnPropertyDescriptor(shared: Stored, key: string | symbol): PropertyDescriptor | undefined {
    return Reflect.getOwnPropertyDescriptor(this.#own(shared), key);
  }

  #own(shared: Stored): Stored {
    this.#copy ??= deepCopy(shared);
    return this.#copy;
  }
}
