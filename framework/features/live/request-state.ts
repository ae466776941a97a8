import { deepCopy } from '../../data/deep-copy.ts';
import { fingerprint } from '../../data/fingerprint.ts';
import { RequestError } from '../../protocol/errors.ts';

/**
 * The objects of a request on which a step can leave something. `request` is undefined until a step has asked for it.
 */
export type Holders = Record<'request' | 'message' | 'spark', object | undefined>;

interface Entry {
  readonly holder: keyof Holders;
  readonly key: string | symbol;
  readonly value: unknown;
}

/** All that is on those objects, by a name such as `request.board`. */
export type Values = Map<string, Entry>;

/** Stands for the list of names, which tells a guard that something is absent. */
const NAMES = 'names';
/** In place of a value that cannot be copied, and so may not be shown to another caller's guard. */
const WITHHELD = Symbol('withheld');

export function valuesOf(holders: Holders, withUser = false): Values {
  const values: Values = new Map();
  for (const holder of ['request', 'message', 'spark'] as const) {
    const object = holders[holder] ?? {};
    for (const key of Reflect.ownKeys(object)) {
      let name = `${holder}.${String(key)}`;
      // Two symbols may have one description.
      while (values.has(name)) name += "'";
      if (withUser || name !== 'request.user') values.set(name, { holder, key, value: Reflect.get(object, key) });
    }
  }
  return values;
}

/** One guard's use of a request's state. */
export interface Loan {
  /** What the guard has looked at so far, each with its fingerprint. */
  readonly looked: Map<string, string | undefined>;
  /** It has asked for a value that only a run of its caller's own can give it. */
  needsOwnRun: boolean;
  /** Stops the noting, and gives the values as they are now. */
  end(): Values;
}

/**
 * A request as a guard finds it, after the steps before that guard. Those steps run once for all callers, and each
 * caller's guard runs later, on this. It is a copy, since the steps after the guard may change the originals.
 */
export class RequestState {
  /** Roughly the characters that it holds. */
  size = 0;
  readonly #values: Values = new Map();
  /** A value that has no fingerprint here counts as changed in every run. */
  readonly #prints = new Map<string, string>();

  /** The state of a run that has looked at its caller. It is lent to that caller alone, so it needs no copy. */
  static personal(values: Values): RequestState {
    const state = new RequestState();
    for (const [name, entry] of values) state.#values.set(name, entry);
    return state;
  }

  /** `isOwn` says that the run is for one caller, who may therefore be lent what cannot be copied. */
  static copied(values: Values, isOwn: boolean): RequestState {
    const state = new RequestState();
    state.#prints.set(NAMES, JSON.stringify([...values.keys()]));
    for (const [name, entry] of values) {
      const print = fingerprint(entry.value);
      const value = print?.isCopyable ? deepCopy(entry.value) : isOwn ? entry.value : WITHHELD;
      state.#values.set(name, { ...entry, value });
      if (!print?.isCopyable) continue;
      state.#prints.set(name, print.text);
      state.size += print.size;
    }
    return state;
  }

  /** Whether a guard that looked at these things in another state would find the same here. */
  hasSame(looked: Loan['looked']): boolean {
    for (const [name, print] of looked) if (print === undefined || print !== this.#prints.get(name)) return false;
    return true;
  }

  /** Puts the values on a guard's own request. A step that may change them gets copies of its own. */
  lend(holders: Record<keyof Holders, object>, mayChange: boolean): Loan {
    let isOpen = true;
    const loan: Loan = {
      looked: new Map([[NAMES, this.#prints.get(NAMES)]]),
      needsOwnRun: false,
      end: () => {
        isOpen = false;
        return valuesOf(holders);
      },
    };
    for (const [name, { holder, key, value: stored }] of this.#values) {
      let value = mayChange ? deepCopy(stored) : stored;
      const get = (): unknown => {
        if (!isOpen) return value;
        loan.looked.set(name, this.#prints.get(name));
        if (value !== WITHHELD) return value;
        loan.needsOwnRun = true;
        throw new RequestError('aborted', 'This step runs again in a run of its own');
      };
      const set = (given: unknown): void => {
        value = given;
      };
      Object.defineProperty(holders[holder], key, { get, set, enumerable: true, configurable: true });
    }
    return loan;
  }

  /**
   * A text that is the same for two callers if a step has made the same changes to this state for both. Undefined where
   * that cannot be told. `before` has the values that the step was given, if those were not lent.
   */
  changesIn(after: Values, before = this.#values): string | undefined {
    const changes: [name: string, print: string][] = [];
    for (const name of new Set([...before.keys(), ...after.keys()])) {
      const [earlier, given, left] = [this.#prints.get(name), before.get(name), after.get(name)];
      if (earlier === undefined && given && left && given.value === left.value) continue;
      const print = left ? fingerprint(left.value)?.text : 'deleted';
      if (print === undefined) return undefined;
      if (print !== earlier) changes.push([name, print]);
    }
    return JSON.stringify(changes);
  }
}
