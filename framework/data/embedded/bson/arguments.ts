import { DbError, unsupported } from '../errors.ts';
import { isNumeric, isTruthy, toNumber } from './numbers.ts';
import { type Doc, isDoc, isNullish, type Maybe, show, typeName, type Value } from './values.ts';

function mismatch(what: string, expected: string, value: Maybe): DbError {
  return new DbError('TypeMismatch', `${what} must be ${expected}, not ${typeName(value)}`);
}

export function asDoc(value: Maybe, what: string): Doc {
  if (!isDoc(value)) throw mismatch(what, 'an object', value);
  return value;
}

export function asArray(value: Maybe, what: string): Value[] {
  if (!Array.isArray(value)) throw mismatch(what, 'an array', value);
  return value;
}

export function asString(value: Maybe, what: string): string {
  if (typeof value !== 'string') throw mismatch(what, 'a string', value);
  return value;
}

export function asInteger(value: Maybe, what: string, least = -Infinity): number {
  const number = toNumber(value);
  if (!Number.isInteger(number)) throw new DbError('BadValue', `${what} must be a whole number, not ${show(value)}`);
  if (number < least) throw new DbError('BadValue', `${what} must be at least ${least}, not ${number}`);
  return number;
}

/** The named options of a command, a statement or a stage. An option outside `allowed` is refused, never ignored. */
export class Options {
  readonly #source: Doc;
  readonly #owner: string;

  constructor(source: Maybe, owner: string, allowed: readonly string[]) {
    this.#source = asDoc(source, owner);
    this.#owner = owner;
    for (const name of this.#source.keys()) {
      if (!allowed.includes(name)) throw unsupported(`the option "${name}" of ${owner}`);
    }
  }

  get(name: string): Maybe {
    return this.#source.get(name);
  }

  has(name: string): boolean {
    return this.#source.has(name);
  }

  required(name: string): Value {
    const value = this.get(name);
    if (value === undefined) throw new DbError(40414, `${this.#owner} needs the field "${name}"`);
    return value;
  }

  string(name: string): string {
    return asString(this.required(name), `${this.#owner}.${name}`);
  }

  /** Empty when left out. */
  doc(name: string): Doc {
    return asDoc(this.get(name) ?? new Map(), `${this.#owner}.${name}`);
  }

  /** Empty when left out. */
  array(name: string): Value[] {
    return asArray(this.get(name) ?? [], `${this.#owner}.${name}`);
  }

  count(name: string): number | undefined {
    return isNullish(this.get(name)) ? undefined : asInteger(this.get(name), `${this.#owner}.${name}`, 0);
  }

  flag(name: string, fallback = false): boolean {
    const value = this.get(name) ?? fallback;
    if (typeof value !== 'boolean' && !isNumeric(value)) throw mismatch(`${this.#owner}.${name}`, 'a boolean', value);
    return isTruthy(value);
  }
}
