import { requestJson } from '../../protocol/values.ts';
import { Emitter } from '../emitter.ts';
import { type Binding, type InputKind, kindOf, LOCAL_NUMBER, toText } from './binding.ts';
import { readEntry } from './entry.ts';
import { type FieldJson, parse } from './field-json.ts';
import { pageLocale, writeNumber } from './numbers.ts';
import { redraw } from './redraw.ts';
import { noteStored, startTyping, typingsOf } from './typing.ts';
import type { Row } from './writes.ts';

/** Converts a field from its JSON to the model's value, and back. Neither is called for null or undefined. */
export interface Transform<Json = never, Value = unknown> {
  fill(json: Json): Value;
  out?(value: Value): unknown;
}

/** The names of a model's data fields. */
export type Fields<Of> = {
  [Key in Exclude<keyof Of, keyof Model> & string]: Of[Key] extends (...values: never[]) => unknown ? never : Key;
}[Exclude<keyof Of, keyof Model> & string];

export type Transforms<Of> = { [Key in Fields<Of>]?: Transform<never, NonNullable<Of[Key]>> };

export interface ModelEvents {
  /** `field` is a dotted path where the change is in a nested model. */
  change: { field: string; value: unknown; previous: unknown };
}

/** What was last typed into a field's control, in which language, and the field's JSON as of then. */
interface Typed {
  kind: InputKind;
  text?: string;
  locale?: string;
  json?: FieldJson;
  isMistake?: boolean;
}

/**
 * Data with defaults, methods, change events and dirty tracking. Class fields are the defaults, so each instance has
 * its own. Make instances with `from`, which runs once those fields exist.
 *
 * ```ts
 * class Person extends Model {
 *   name = '';
 *   phones: Phone[] = [];
 *   static override transforms: Transforms<Person> = { phones: nested([Phone]) };
 * }
 * const person = Person.from({ name: 'author' });
 * ```
 */
export class Model extends Emitter<ModelEvents> {
  /** Those of base classes apply too. */
  declare static transforms?: object;

  readonly #values = new Map<string, unknown>();
  /** Each field's last value other than null, which says whether it holds a model or a date. */
  readonly #samples = new Map<string, unknown>();
  readonly #saved = new Map<string, FieldJson>();
  readonly #defaults = new Map<string, FieldJson>();
  readonly #typed = new Map<string, Typed>();
  #received: string[] = [];
  #tellParent: ((change: ModelEvents['change']) => void) | undefined;

  /** An instance with these values, as JSON has them, over the defaults. Nothing in it is dirty. */
  static from<Made extends Model>(this: new () => Made, json: { [Key in Fields<Made>]?: unknown } = {}): Made {
    const made = new this();
    for (const field of Object.keys(made)) {
      made.#track(field);
      made.#defaults.set(field, made.textOf(field));
      made.#saved.set(field, made.textOf(field));
    }
    made.receive(json);
    return made;
  }

  /** The fields that differ from what is saved. A change within a list or a nested model counts. */
  get dirty(): string[] {
    return Object.keys(this).filter((field) => this.textOf(field) !== this.expected(field));
  }

  get isDirty(): boolean {
    return this.dirty.length > 0;
  }

  /** Sets fields from JSON, as an edit. */
  fill(json: { [Key in Fields<this>]?: unknown }): this {
    for (const [field, value] of Object.entries(json)) {
      if (this.#track(field)) this.#set(field, this.#filled(field, value));
    }
    return this;
  }

  /** Takes in the server's latest record. A dirty field keeps what the user has made of it. */
  receive(json: object): this {
    const gone = this.#received.filter((field) => !Object.hasOwn(json, field));
    this.#received = Object.keys(json);
    for (const field of gone) this.accept(field, parse(this.#defaults.get(field)));
    for (const [field, value] of Object.entries(json)) this.accept(field, value);
    return this;
  }

  /** Drops the changes that are not saved. */
  reset(): this {
    for (const field of this.dirty) this.restore(field, this.expected(field));
    for (const [field, { kind }] of this.#typed) this.#typed.set(field, { kind });
    typingsOf(this).clear();
    return this;
  }

  /** The fields as JSON, through the `out` transforms. */
  out(): Row {
    return Object.fromEntries(Object.keys(this).map((field) => [field, parse(this.textOf(field))]));
  }

  toJSON(): Row {
    return this.out();
  }

  /**
   * Attributes that tie a control to a field, both ways: `m('input', note.bind('title'))`. While the control holds a
   * mistyped number or date, the field has the value from before the user began to type there.
   */
  bind(field: Fields<this>, kind?: InputKind): Binding {
    const value = (this as Row)[field];
    // The kind is remembered, because an emptied number is null. So is the text, or "1.0" would be redrawn as "1".
    const last = this.#typed.get(field);
    const used = kind ?? last?.kind ?? kindOf(value);
    const oninput = (event: Event): void => {
      const input = event.target as HTMLInputElement;
      const { value: entered, mistake } = readEntry(input, used);
      this.#track(field);
      let typing = typingsOf(this).get(field);
      const held = this.textOf(field);
      const isAsTyped = held === this.#typed.get(field)?.json;
      // If the program has assigned the field since the last key, this key starts a new typing.
      const goesOn = typing && (isAsTyped || held === typing.before || typing.entries.includes(held));
      if (!goesOn && (used === 'number' || used === 'date')) {
        // What the user typed and left earlier counts even if it is not saved yet, unless it has been refused.
        const isGood = isAsTyped && input.ariaInvalid !== 'true';
        typing = startTyping(this, field, input, isGood ? held : this.expected(field));
      }
      if (!mistake) this.#set(field, used === 'date' ? this.#filled(field, entered) : entered);
      // If the field was empty before the typing, only a null clears an entry that has been saved meanwhile.
      else this.restore(field, typing?.before ?? (this.expected(field) && 'null'));
      const json = this.textOf(field);
      if (typing) typing.isMistake = !!mistake;
      if (!mistake) typing?.entries.push(json);
      this.#typed.set(field, { kind: used, text: input.value, locale: pageLocale(), json, isMistake: !!mistake });
    };
    if (used === 'checkbox') return { name: field, checked: Boolean(value), oninput };
    // A server that trims a saved text must not take away the space that was just typed before the next word.
    const isTyped = last && (last.json === this.textOf(field) || last.text?.trim() === value);
    const binding: Binding = { name: field, value: isTyped ? last.text : toText(value, used), oninput };
    if (isTyped && last.isMistake) binding['aria-invalid'] = 'true';
    if (used !== 'number') return binding;
    // After a change of language, "1.500" as it was typed would stand for another number.
    const locale = pageLocale();
    const local = isTyped && last.locale === locale ? last.text : writeNumber(value, locale);
    return Object.assign(binding, { [LOCAL_NUMBER]: local });
  }

  protected textOf(field: string, value = (this as Row)[field], isForSending = false): FieldJson {
    const out = this.#transform(field)?.out;
    const json = out && value != null ? out(value) : value;
    try {
      return requestJson(json);
    } catch (error) {
      if (isForSending) throw error;
      // A field that is never sent may hold anything, such as a File for a preview.
      return JSON.stringify(json);
    }
  }

  protected saved(field: string): FieldJson {
    return this.#saved.get(field);
  }

  /** The JSON that a field has when it is not dirty. */
  protected expected(field: string): FieldJson {
    return this.saved(field);
  }

  /**
   * Records the server's value of a field, and shows it unless the field is dirty. `isOwn` marks the reply to a save.
   */
  protected accept(
    field: string,
    json: unknown,
    isDirty = this.textOf(field) !== this.expected(field),
    isOwn = false,
  ): void {
    if (!this.#track(field)) return;
    const value = this.#filled(field, json);
    const text = this.textOf(field, value ?? null);
    const stored = value === undefined ? undefined : text;
    const typing = stored === this.saved(field) ? undefined : typingsOf(this).get(field);
    const isFromElsewhere = typing && noteStored(typing, stored, isOwn);
    this.#saved.set(field, stored);
    // A mistyped field gives way to someone else's change, but not to the late echo of one of its own entries.
    const isKept = typing?.isMistake ? !isFromElsewhere : isDirty;
    if (isKept || this.textOf(field) === this.expected(field)) return;
    if (this.expected(field) === text) this.#set(field, value);
    else this.restore(field, this.expected(field));
  }

  protected restore(field: string, text: FieldJson): void {
    this.#set(field, this.#filled(field, parse(text)));
  }

  #filled(field: string, json: unknown): unknown {
    if (json == null) return json;
    const transform = this.#transform(field);
    const copy = parse(JSON.stringify(json));
    if (transform) return transform.fill(copy as never);
    const current = this.#values.get(field) ?? this.#samples.get(field);
    if (current instanceof Model) return (current.constructor as typeof Model).from(copy as object);
    return current instanceof Date ? new Date(copy as string) : copy;
  }

  #transform(field: string): Transform | undefined {
    for (let type = this.constructor; type; type = Object.getPrototypeOf(type)) {
      const { transforms = {} } = type as typeof Model;
      if (Object.hasOwn(transforms, field)) return (transforms as Record<string, Transform>)[field];
    }
    return undefined;
  }

  /**
   * Makes assignments to a field emit `change`. Returns false for a method or `__proto__`, which data must not replace.
   */
  #track(field: string): boolean {
    if (this.#values.has(field)) return true;
    if (field in this && !Object.hasOwn(this, field)) return false;
    this.#values.set(field, (this as Row)[field]);
    Object.defineProperty(this, field, {
      enumerable: true,
      get: () => this.#readAndAdopt(field),
      set: (value) => this.#set(field, value),
    });
    return true;
  }

  /**
   * Reads a field, and has the models in it report their changes here. Doing so on each read covers `list.push(model)`.
   */
  #readAndAdopt(field: string): unknown {
    const read = (): unknown[] => [this.#values.get(field)].flat();
    const value = this.#values.get(field);
    for (const child of read()) {
      if (!(child instanceof Model)) continue;
      child.#tellParent = (change) => {
        const index = read().indexOf(child);
        const path = Array.isArray(value) ? `${field}.${index}` : field;
        if (index >= 0) this.#changed({ ...change, field: `${path}.${change.field}` });
      };
    }
    return value;
  }

  #set(field: string, value: unknown): void {
    const previous = this.#values.get(field);
    if (Object.is(previous, value)) return;
    if (previous != null) this.#samples.set(field, previous);
    this.#values.set(field, value);
    this.#readAndAdopt(field);
    this.#changed({ field, value, previous });
    redraw();
  }

  #changed(change: ModelEvents['change']): void {
    this.emit('change', change);
    this.#tellParent?.(change);
  }
}

/**
 * The transform for a field that holds a model, or a list of them.
 *
 * ```ts
 * static override transforms: Transforms<Person> = { address: nested(Address), phones: nested([Phone]) };
 * ```
 */
export function nested<Made extends Model>(type: [new () => Made]): Transform<unknown, Made[]>;
export function nested<Made extends Model>(type: new () => Made): Transform<unknown, Made>;
export function nested(type: unknown): Transform<unknown> {
  const make = (json: unknown): Model => ([type].flat()[0] as typeof Model).from(json as object);
  return { fill: (json) => (Array.isArray(json) ? json.map(make) : make(json)) };
}
