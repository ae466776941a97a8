/**
 * How values become JSON, on the server and in the client. JSON.stringify alone would empty or null some in silence.
 */

/** Says which keys of an object may be sent, and which filter applies below each. */
export interface KeyFilter {
  /** The filter for the value under `key`, or undefined to leave that key out. */
  below(key: string): KeyFilter | undefined;
}

/** What the server knows about the values that it sends. */
export interface ReplyRules {
  /** Picks an object's filter. `json` is what its `toJSON` gave, or else the object. `outer` is its parent's choice. */
  choose(object: object, json: object, outer: KeyFilter): KeyFilter;
  /** The text that an object's `toJSON` would give, where there is a quicker way to it. */
  textOf?(object: object): string | undefined;
}

export const EVERY_KEY: KeyFilter = { below: () => EVERY_KEY };

/** Deeper than any message may be, so only a value that contains itself gets here. */
const MAX_DEPTH = 1100;

/** Within `for…in`, V8 answers this without a look-up, unlike `Object.hasOwn`. It moves the list's figure. */
const isOwn = Object.prototype.hasOwnProperty;

class Unsendable extends Error {
  readonly path: (string | number)[] = [];
}

/**
 * A request's data as JSON. A Map becomes an object and a Set a list. What JSON cannot hold, such as a File, a BigInt
 * or NaN, throws a TypeError that says what and where it is.
 */
export function requestJson(value: unknown): string | undefined {
  return stringify(value, undefined);
}

/**
 * The same for what the server sends, through the filters that `rules` pick. Here a BigInt, NaN, an infinity, an
 * invalid Date or a RegExp becomes text: they can be stored, and refusing one would take down every list that its
 * record is in.
 */
export function replyJson(value: unknown, rules: ReplyRules = { choose: () => EVERY_KEY }): string | undefined {
  return stringify(value, rules);
}

function stringify(value: unknown, rules: ReplyRules | undefined): string | undefined {
  try {
    return JSON.stringify(convert(value, EVERY_KEY, rules, 0));
  } catch (error) {
    if (!(error instanceof Unsendable)) throw error;
    const place = error.path.length > 0 ? ` at "${error.path.reverse().slice(0, 8).join('.')}"` : '';
    throw new TypeError(`${error.message}${place} cannot be sent`);
  }
}

/** Returns the value itself where JSON.stringify can take it as it is, so that plain data is not copied. */
function convert(given: unknown, outer: KeyFilter, rules: ReplyRules | undefined, depth: number): unknown {
  if (typeof given !== 'object' || given === null) return convertScalar(given, rules !== undefined);
  if (depth > MAX_DEPTH) throw new Unsendable('A value that contains itself');
  const text = rules?.textOf?.(given);
  if (text) return text;
  if (given instanceof Date && Number.isNaN(given.getTime())) {
    if (rules) return String(given);
    throw new Unsendable('An invalid Date');
  }
  const { toJSON } = given as { toJSON?: unknown };
  const json: unknown = typeof toJSON === 'function' ? toJSON.call(given, '') : given;
  const value = typeof json === 'object' && json !== null ? asPlain(json, rules !== undefined) : json;
  if (typeof value !== 'object' || value === null || value instanceof RegExp) {
    return convertScalar(value, rules !== undefined);
  }

  let key: string | number = 0;
  try {
    if (Array.isArray(value)) {
      let copy: unknown[] | undefined;
      for (; key < value.length; key++) {
        const item: unknown = value[key];
        const converted = convert(item, outer, rules, depth + 1);
        if (converted === item) continue;
        copy ??= Array.from(value);
        copy[key] = converted;
      }
      return copy ?? value;
    }
    const filter = rules ? rules.choose(given, value, outer) : outer;
    const record = value as Record<string, unknown>;
    // `toJSON` is taken off the copy. Otherwise JSON.stringify would call it again, and send its result unfiltered.
    let copy = typeof record.toJSON === 'function' ? ({ ...record, toJSON: undefined } as typeof record) : undefined;
    for (const name in record) {
      if (!isOwn.call(record, name)) continue;
      key = name;
      const item = record[name];
      const inner = filter.below(name);
      const converted = inner && (typeof item === 'string' ? item : convert(item, inner, rules, depth + 1));
      if (converted === item) continue;
      copy ??= { ...record };
      copy[key] = converted;
    }
    return copy ?? value;
  } catch (error) {
    if (error instanceof Unsendable) error.path.push(key);
    throw error;
  }
}

function convertScalar(value: unknown, isReply: boolean): unknown {
  const isOutside =
    typeof value === 'number' ? !Number.isFinite(value) : typeof value === 'bigint' || value instanceof RegExp;
  if (!isOutside) return value;
  if (isReply) return String(value);
  throw new Unsendable(typeof value === 'number' ? String(value) : `The ${Object(value).constructor.name}`);
}

/** Turns a Set, a Map or another object whose content is not in its own keys into one that JSON can hold. */
function asPlain(value: object, isReply: boolean): unknown {
  if (Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype) return value;
  if (value instanceof Set) return [...value];
  // A server's error may quote a query or a path, so its message goes out only where the app itself sends that.
  if (value instanceof Error) return { ...value, name: value.name, ...(!isReply && { message: value.message }) };
  if (value instanceof Map) {
    if ([...value.keys()].some((key) => typeof key === 'object' && String(key) === '[object Object]')) {
      throw new Unsendable('A Map with objects as keys');
    }
    return Object.fromEntries(value);
  }
  // A lean query gives a BigInt field as a Long once it is too large for a number.
  if ((value as { _bsontype?: string })._bsontype === 'Long') return String(value);
  if (value instanceof Number || value instanceof String || value instanceof Boolean) return value.valueOf();
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind === 'RegExp' || kind.endsWith('Array') || (kind !== 'File' && Object.keys(value).length > 0)) return value;
  if (kind !== 'Object') throw new Unsendable(`The ${kind}`);
  // An instance with no fields is empty, unless its content is private and shows only through getters.
  const members = Object.values(Object.getOwnPropertyDescriptors(Object.getPrototypeOf(value) ?? {}));
  if (members.some(({ get }) => get)) throw new Unsendable(`The ${value.constructor.name}, which has no toJSON,`);
  return value;
}
