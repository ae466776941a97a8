import type { FieldOf } from '../../protocol/route-types.ts';
import { Emitter } from '../emitter.ts';
import { redraw } from './redraw.ts';
import { scope } from './scope.ts';

type PathIn<Value, Levels extends unknown[] = []> = Levels['length'] extends 5
  ? never
  : unknown extends Value
    ? FieldOf<Value>
    : Value extends readonly (infer Item)[]
      ? `${number}` | `${number}.${PathIn<Item, [0, ...Levels]>}`
      : Value extends object
        ? { [Key in keyof Value & string]: Key | `${Key}.${PathIn<Value[Key], [0, ...Levels]>}` }[keyof Value & string]
        : never;

type Child<Value, Key> = Value extends readonly (infer Item)[]
  ? Item | undefined
  : Key extends keyof Value
    ? Value[Key]
    : undefined;

type At<Value, Path> = Path extends `${infer Head}.${infer Rest}` ? At<Child<Value, Head>, Rest> : Child<Value, Path>;

export interface StoreEvent<State> {
  state: State;
  previous: State;
  label: string | undefined;
  /** What was unset. */
  path?: string;
}

type Branch = Record<string, unknown>;

/** Only own keys are followed, so `__proto__` and `constructor` lead nowhere. */
const follow = (root: unknown, keys: string[]): unknown =>
  keys.reduce((at, key) => (at != null && Object.hasOwn(at, key) ? (at as Branch)[key] : undefined), root);

/** Copies plain objects and arrays. Anything else, such as a model or a date, is kept as it is. */
function copy<Value>(value: Value): Value {
  if (Array.isArray(value)) return value.map(copy) as Value;
  if (!isPlain(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, copy(each)])) as Value;
}

const isPlain = (value: unknown): value is Branch => value != null && Object.getPrototypeOf(value) === Object.prototype;

/** `next`, with the parts of `previous` wherever they are equal: so what has not changed keeps its identity. */
function share(previous: unknown, next: unknown): unknown {
  if (!((isPlain(previous) && isPlain(next)) || (Array.isArray(previous) && Array.isArray(next)))) return next;
  const entries = Object.entries(next).map(([key, each]) => [key, share(follow(previous, [key]), each)] as const);
  const isSame =
    entries.length === Object.keys(previous).length &&
    entries.every(([key, each]) => Object.hasOwn(previous, key) && Object.is(each, (previous as Branch)[key]));
  if (isSame) return previous;
  return Array.isArray(next) ? entries.map(([, each]) => each) : Object.fromEntries(entries);
}

/** Shared state. `createStore` makes one. */
export class Store<State extends object> extends Emitter<Record<'set' | 'unset' | 'change', StoreEvent<State>>> {
  #shared: State;

  constructor(initial: State) {
    super();
    this.#shared = copy(initial);
  }

  /** A render on the server works on a copy of its own. */
  get #state(): State {
    const states = scope()?.render?.states;
    if (states && !states.has(this)) states.set(this, copy(this.#shared));
    return (states?.get(this) as State | undefined) ?? this.#shared;
  }

  set #state(state: State) {
    if (!scope()?.render?.states.set(this, state)) this.#shared = state;
  }

  /** The value at a dotted path, or the whole state. Change it only through `set`. */
  get(): State;
  get<const Path extends PathIn<State> & string>(path: Path): At<State, Path>;
  get(path?: string): unknown {
    return follow(this.#state, path?.split('.') ?? []);
  }

  /** `change` alters a copy of the state, so nothing changes if it throws. What it returns is ignored. */
  set(change: (state: State) => unknown, label?: string): void {
    this.#commit('set', change, { label });
  }

  /** Removes a key, or an element of a list. */
  unset(path: PathIn<State> & string, label?: string): void {
    const keys = path.split('.');
    const last = keys.pop() as string;
    const remove = (state: State): void => {
      const parent = follow(state, keys);
      if (isPlain(parent)) delete parent[last];
      else if (Array.isArray(parent) && /^\d+$/.test(last)) parent.splice(Number(last), 1);
    };
    this.#commit('unset', remove, { label, path });
  }

  /** A function that gives a value worked out from the state, and works it out again only after a change. */
  derive<Value>(compute: (state: State) => Value): () => Value {
    let basis: State | undefined;
    let value: Value;
    return () => {
      if (basis !== this.#state) [value, basis] = [compute(this.#state), this.#state];
      return value;
    };
  }

  #commit(
    name: 'set' | 'unset',
    change: (state: State) => unknown,
    details: { label: string | undefined; path?: string },
  ): void {
    const previous = this.#state;
    const draft = copy(previous);
    change(draft);
    if (this.#state !== previous) throw new Error('A store cannot be changed from within its own set().');
    this.#state = share(previous, draft) as State;
    // Listeners are shared by all renders, so one would hear of another user's state.
    if (scope()?.render) return;
    const event = { ...details, state: this.#state, previous };
    this.emit(name, event);
    if (event.state === previous) return;
    this.emit('change', event);
    redraw();
  }
}

/**
 * A store for state that components share. Each change redraws.
 *
 * ```ts
 * const store = createStore({ cart: { items: [] as string[] } });
 * store.set((state) => state.cart.items.push('tea'), 'add to cart');
 * const count = store.derive((state) => state.cart.items.length);
 * ```
 */
export function createStore<State extends object>(initial: State): Store<State> {
  return new Store(initial);
}
