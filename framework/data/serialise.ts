import mongoose, { type Schema } from 'mongoose';
import { type Secrets, secretsOf } from './hidden-fields.ts';

type Json = Record<string, unknown>;

/**
 * Turns what the server sends into JSON, and never lets a `select: false` field through.
 *
 * A document names its schema. A plain object (a lean result, an aggregation's, a spread copy) does not, so one
 * that has an `_id`, or that a query returned, is judged by the schemas that account for most of its keys.
 */
export class Serialiser {
  /** Plain objects that came from a query, which are records even where `_id` was projected away. */
  readonly #records = new WeakSet<object>();
  /** Copies of documents that their own schema has cleaned, and that need no guess. */
  readonly #cleaned = new WeakSet<object>();
  readonly #secrets = new WeakMap<Schema, Secrets[]>();
  #models: Secrets[] = [];
  /** Finds the name of any hidden field in JSON. Most values have none, and are stringified just once. */
  #suspect: RegExp | undefined;

  /** Call whenever a model has been defined. */
  learn(schemas: Schema[]): void {
    this.#models = schemas.flatMap((schema) => this.#secretsOf(schema));
    const names = this.#models.flatMap(({ hidden }) => hidden.map((path) => path.at(-1)));
    const quoted = [...new Set(names)].map((name) => JSON.stringify(name).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
    this.#suspect = quoted.length > 0 ? new RegExp(`(?:${quoted.join('|')}):`) : undefined;
  }

  /**
   * Notes the records without an `_id` in a query's result. In an aggregation's, any object may be one. In a lean
   * result, a nested object is a populated record only if a model has all its keys: otherwise it is just a value.
   */
  noteResult(result: unknown, aggregated: boolean, nested = false): void {
    if (this.#suspect === undefined || typeof result !== 'object' || result === null) return;
    if (Array.isArray(result)) {
      for (const item of result) this.noteResult(item, aggregated, nested);
    } else if (Object.getPrototypeOf(result) === Object.prototype) {
      const fits = (model: Secrets): boolean => Object.keys(result).every((key) => model.keys.has(key));
      if (!('_id' in result) && (aggregated || !nested || this.#models.some(fits))) this.#records.add(result);
      for (const value of Object.values(result)) this.noteResult(value, aggregated, true);
    }
  }

  readonly stringify = (value: unknown): string | undefined => {
    const json: string | undefined = JSON.stringify(value);
    return json !== undefined && this.#suspect?.test(json) ? this.#stringifyWithCare(value) : json;
  };

  #stringifyWithCare(value: unknown): string {
    const clean = this.#clean.bind(this);
    return JSON.stringify(value, function (this: Json, key, converted: unknown) {
      return clean(this[key], converted);
    });
  }

  /** `converted` is what `original.toJSON()` gave, or else the original. */
  #clean(original: unknown, converted: unknown): unknown {
    if (typeof converted !== 'object' || converted === null || Array.isArray(converted)) return converted;
    const isNested = original instanceof mongoose.Document && '$__isNested' in original;
    if (original instanceof mongoose.Document && !isNested) return this.#cleanDocument(original, converted);
    const isRecord = (isNested || '_id' in converted || this.#records.has(converted)) && !this.#cleaned.has(converted);
    return isRecord ? this.#hiddenIn(Object.keys(converted)).reduce<unknown>(without, converted) : converted;
  }

  /** A key is shown if the models that fit best declare it and none of them hides it, or if no model hides it. */
  #hiddenIn(keys: string[]): string[][] {
    const scores = this.#models.map((model) => keys.filter((key) => model.keys.has(key)).length);
    const best = this.#models.filter((_, index) => scores[index] === Math.max(...scores));
    return this.#models.flatMap((model) =>
      model.hidden.filter(([key]) => best.includes(model) || !best.some((fit) => fit.keys.has(key as string))),
    );
  }

  /** `toJSON` has flattened the populated documents within, so each is found again and cleaned by its own schema. */
  #cleanDocument(document: mongoose.Document, converted: object): unknown {
    const restore = (own: unknown, flat: unknown): unknown => {
      if (typeof flat !== 'object' || flat === null || typeof own !== 'object' || own === null) return flat;
      if (own instanceof mongoose.Document && own !== document && !('$__isNested' in own)) {
        return this.#cleanDocument(own, flat);
      }
      if (Array.isArray(flat)) return flat.map((item, index) => restore((own as unknown[])[index], item));
      if (Object.getPrototypeOf(flat) !== Object.prototype) return flat;
      const read = (key: string): unknown => (own instanceof Map ? own.get(key) : (own as Json)[key]);
      const copy = Object.fromEntries(Object.entries(flat).map(([key, item]) => [key, restore(read(key), item)]));
      if (this.#records.has(own)) this.#records.add(copy);
      return copy;
    };
    const cleaned = (this.#secretsOf(document.schema)[0] as Secrets).hidden.reduce(
      without,
      restore(document, converted),
    );
    this.#cleaned.add(cleaned as object);
    return cleaned;
  }

  #secretsOf(schema: Schema): Secrets[] {
    const secrets = this.#secrets.get(schema) ?? secretsOf(schema);
    this.#secrets.set(schema, secrets);
    return secrets;
  }
}

/** A copy without the field at `path`. The value itself belongs to the app, and is left as it is. */
function without(value: unknown, path: string[]): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => without(item, path));
  const [key = '', ...rest] = path;
  if (!Object.hasOwn(value, key)) return value;
  return { ...value, [key]: rest.length > 0 ? without((value as Json)[key], rest) : undefined };
}
