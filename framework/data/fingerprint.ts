import { hash } from 'node:crypto';
import mongoose, { type Document } from 'mongoose';
import { isPlainObject } from '../protocol/inspect.ts';
import { appFieldsOf, isNestedObject, storedValuesOf } from './mongoose-internals.ts';

export interface Fingerprint {
  /** A short text that is the same for two values only if code cannot tell their contents apart. */
  readonly text: string;
  /** The length of the content as text. */
  readonly size: number;
  /** Whether `deepCopy` gives an independent copy that behaves as the value does. */
  readonly isCopyable: boolean;
}

const BSON_SCALARS = ['ObjectId', 'Decimal128', 'Long', 'Int32', 'Double'];
const MAX_UNHASHED = 100;

/** Undefined for a value that contains itself, a function, or an instance of a class whose content may be private. */
export function fingerprint(value: unknown): Fingerprint | undefined {
  const writer = new ContentWriter();
  if (!writer.write(value)) return undefined;
  const { text, isCopyable } = writer;
  return { text: text.length > MAX_UNHASHED ? hash('sha256', text, 'base64') : text, size: text.length, isCopyable };
}

class ContentWriter {
  text = '';
  isCopyable = true;
  readonly #enclosing = new Set<object>();
  #documents = 0;

  write(value: unknown): boolean {
    if (typeof value === 'function') return false;
    // JSON escapes a lone surrogate, which hashing would turn into U+FFFD.
    if (typeof value === 'string') return this.#scalar('s', JSON.stringify(value));
    if (typeof value !== 'object' || value === null) return this.#scalar(typeof value, String(value));
    if (value instanceof Date) return this.#scalar('date', String(value.getTime()));
    if (value instanceof RegExp) return this.#scalar('regexp', String(value));
    if (Buffer.isBuffer(value)) return this.#scalar('bytes', value.toString('base64'));
    if (value instanceof mongoose.mongo.Binary)
      return this.#scalar(`binary${value.sub_type}`, value.toString('base64'));
    const { _bsontype } = value as { _bsontype?: string };
    if (!isPlainObject(value) && BSON_SCALARS.includes(_bsontype as string)) {
      return this.#scalar(_bsontype as string, String(value));
    }
    if (this.#enclosing.has(value)) return false;
    this.#enclosing.add(value);
    const isWritten = this.#container(value);
    this.#enclosing.delete(value);
    return isWritten;
  }

  #scalar(type: string, text: string): true {
    this.text += `${type}:${text.length}:${text}`;
    return true;
  }

  #items(type: string, items: Iterable<unknown>): boolean {
    this.text += `${type}(`;
    for (const item of items) if (!this.write(item)) return false;
    this.text += ')';
    return true;
  }

  #container(value: object): boolean {
    if (value instanceof mongoose.Document) return this.#document(value);
    if (isPlainObject(value)) {
      const symbols = Object.getOwnPropertySymbols(value);
      if (symbols.length > 0) this.#copiedOnlyWithItsDocument();
      return this.#items('object', [...Object.entries(value), ...symbols.map((key) => [key, Reflect.get(value, key)])]);
    }
    if (!(Array.isArray(value) || value instanceof Map || value instanceof Set)) return false;
    // Mongoose's lists and Maps, whose `includes` compares ids by value, would be copied as plain ones.
    if (Reflect.get(value, 'toObject')) this.#copiedOnlyWithItsDocument();
    else if (![Array, Map, Set].includes(value.constructor as never)) return false;
    if (value instanceof Set && [...value].some((item) => typeof item === 'object')) this.isCopyable = false;
    return this.#items(Array.isArray(value) ? 'list' : value instanceof Map ? 'map' : 'set', value);
  }

  #document(document: Document): boolean {
    const isNested = isNestedObject(document);
    if (isNested || document instanceof mongoose.Types.Subdocument) this.#copiedOnlyWithItsDocument();
    if (isNested) return this.write(document.toObject());
    const { modelName } = document.constructor as { modelName?: string };
    this.#documents++;
    const isWritten = this.#items('document', [
      modelName,
      storedValuesOf(document),
      document.$locals,
      appFieldsOf(document),
    ]);
    this.#documents--;
    return isWritten;
  }

  #copiedOnlyWithItsDocument(): void {
    if (this.#documents === 0) this.isCopyable = false;
  }
}
