import type { KeyFilter } from '../../protocol/values.ts';

/** Its constructor returns the object that it is given, so a subclass adds its private fields to that object. */
class Adopter {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what the class is for
    return object;
  }
}

/** A frozen object may not be given a field. */
const ofFrozen = new WeakMap<object, KeyFilter>();

/**
 * Remembers a filter for an object, as a WeakMap would: no copy, comparison or reflection sees a private field. Every
 * record of every query is marked, and a WeakMap costs several times as much to fill and to collect. That moves the
 * benchmark's list and its private board without `guard`.
 *
 * Marking is slow for an object that a spread made, since V8 then gives each such object a hidden class of its own.
 */
export class Mark extends Adopter {
  #filter: KeyFilter;

  private constructor(object: object, filter: KeyFilter) {
    super(object);
    this.#filter = filter;
  }

  static get(object: object): KeyFilter | undefined {
    if (#filter in object) return object.#filter;
    return Object.isExtensible(object) ? undefined : ofFrozen.get(object);
  }

  static set(object: object, filter: KeyFilter): void {
    if (#filter in object) object.#filter = filter;
    else if (Object.isExtensible(object)) new Mark(object, filter);
    else ofFrozen.set(object, filter);
  }
}
