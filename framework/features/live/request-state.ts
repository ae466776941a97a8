import { deepCopy } from '../../data/deep-copy.ts';
import { fingerprint } from '../../data/fingerprint.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Message, SparkRequest } from '../../router/types.ts';

export type Key = string | symbol;

/** What steps have put on `spark.request`, and the two parts of the message that they may change. */
export type Values = Map<Key, unknown>;

const DATA = Symbol('message.data');
const PARAMS = Symbol('message.params');
/** Stands for the list of keys, which tells a guard that something is absent. */
const KEYS = Symbol('keys');
/** In place of a value that cannot be copied, and so may not be shown to another caller's guard. */
const WITHHELD = Symbol('withheld');

export function valuesOf(request: SparkRequest | undefined, { data, params }: Message, withUser = false): Values {
  const values: Values = new Map<Key, unknown>().set(DATA, data).set(PARAMS, params);
  for (const key of request ? Reflect.ownKeys(request) : []) {
    if (withUser || key !== 'user') values.set(key, Reflect.get(request as object, key));
  }
  return values;
}

/** One guard's use of a request's state. */
export interface Loan {
  /** What the guard has looked at so far, each with its fingerprint. */
  readonly looked: Map<Key, string | undefined>;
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
  readonly #prints = new Map<Key, string>();

  /** The state of a run that has looked at its caller. It is lent to that caller alone, so it needs no copy. */
  static personal(values: Values): RequestState {
    const state = new RequestState();
    for (const [key, value] of values) state.#values.set(key, value);
    return state;
  }

  /** `isOwn` says that the run is for one caller, who may therefore be lent what cannot be copied. */
  static copied(values: Values, isOwn: boolean): RequestState {
    const state = new RequestState();
    state.#prints.set(KEYS, JSON.stringify(Array.from(values.keys(), String)));
    for (const [key, value] of values) {
      const print = fingerprint(value);
      state.#values.set(key, print?.isCopyable ? deepCopy(value) : isOwn ? value : WITHHELD);
      if (!print?.isCopyable) continue;
      state.#prints.set(key, print.text);
      state.size += print.size;
    }
    return state;
  }

  /** Whether a guard that looked at these things in another state would find the same here. */
  hasSame(looked: Loan['looked']): boolean {
    for (const [key, print] of looked) if (print === undefined || print !== this.#prints.get(key)) return false;
    return true;
  }

  /** Puts the values on a guard's request and message. A step that may change them gets copies of its own. */
  lend(request: SparkRequest, message: Message, mayChange: boolean): Loan {
    let isOpen = true;
    const loan: Loan = {
      looked: new Map([[KEYS, this.#prints.get(KEYS)]]),
      needsOwnRun: false,
      end: () => {
        isOpen = false;
        return valuesOf(request, message);
      },
    };
    for (const [key, stored] of this.#values) {
      let value = mayChange ? deepCopy(stored) : stored;
      const get = (): unknown => {
        if (!isOpen) return value;
        loan.looked.set(key, this.#prints.get(key));
        if (value !== WITHHELD) return value;
        loan.needsOwnRun = true;
        throw new RequestError('aborted', 'This step runs again in a run of its own');
      };
      const set = (given: unknown): void => {
        value = given;
      };
      const [owner, name] = key === DATA ? [message, 'data'] : key === PARAMS ? [message, 'params'] : [request, key];
      Object.defineProperty(owner, name, { get, set, enumerable: true, configurable: true });
    }
    return loan;
  }

  /**
   * A text that is the same for two callers if a step has made the same changes to this state for both. Undefined where
   * that cannot be told. `before` has the values that the step was given, if those were not lent.
   */
  changesIn(after: Values, before = this.#values): string | undefined {
    const changes: [key: string, print: string | undefined][] = [];
    for (const key of new Set([...before.keys(), ...after.keys()])) {
      const earlier = this.#prints.get(key);
      if (earlier === undefined && before.has(key) && before.get(key) === after.get(key)) continue;
      const print = after.has(key) ? fingerprint(after.get(key))?.text : 'deleted';
      if (print === undefined) return undefined;
      if (print !== earlier) changes.push([String(key), print]);
    }
    return JSON.stringify(changes);
  }
}
