/** Checks a client's values against a model before Mongoose casts them, and says what an emptied field becomes. */
import type { Document, Schema } from 'mongoose';
import type { FieldType } from '../../data/mongoose-internals.ts';
import { childOf, type Field, itemOf, kindOf, variantFor } from '../../data/schema-fields.ts';
import { storageProblem } from '../../data/unstorable.ts';
import { invalidInput } from '../../protocol/errors.ts';
import { isPlainObject, isRecord } from '../../protocol/inspect.ts';
import type { Filter } from './options.ts';
import { topOf } from './paths.ts';

/** Parsing a BigInt or a Decimal128 takes time by the square of its length. No real one comes near this. */
const MAX_NUMBER_LENGTH = 100;
/** Mongoose repeats a Map's key in the path of all that is below it. */
const MAX_KEY_LENGTH = 1000;
/** A subdocument costs Mongoose about a thousand times the three bytes of `{},`. */
const MAX_PARTS = 10_000;
/**
 * Mongoose goes over all earlier changes for each Map entry of these types, so their cost is the square of their
 * number.
 */
const PARTS_OF_ENTRY: Record<string, number | undefined> = { Array: 3, Embedded: 3, DocumentArray: 5 };

export const isBlank = (value: unknown): boolean => value === null || value === '';

export const isScalar = (value: unknown): boolean => typeof value !== 'object' || value === null;

export function objectIn(data: unknown): Filter {
  if (!isRecord(data)) throw invalidInput({ '': 'The input must be an object' });
  return data;
}

export function refuse(path: string, problem: string): never {
  throw invalidInput({ [path]: `${path} ${problem}` });
}

/** Refuses the few values that cost far more to cast than to send. Mongoose refuses the other wrong ones itself. */
export function checkScalar({ instance }: { instance: string }, value: unknown, path: string): void {
  if (instance === 'BigInt' || instance === 'Decimal128') {
    const text = isPlainObject(value) ? value.$numberDecimal : value;
    if (typeof text === 'string' && text.length > MAX_NUMBER_LENGTH) refuse(path, 'is too long for a number');
  } else if ((instance === 'Buffer' || instance === 'Union') && isPlainObject(value)) {
    // `Buffer.from` would believe a `length`, and Mongoose looks for the bytes in an `_id` too.
    if ('length' in value || '_id' in value) refuse(path, 'is not a valid buffer');
  }
}

/** Where a value is going. */
export interface Place {
  field: Field;
  /** As errors name it, such as `items.2.code`. */
  path: string;
  /** As indexes name it, such as `items.code`. */
  name: string;
}

export const below = ({ path, name }: Place, key: string, field: Field): Place => ({
  field,
  path: path ? `${path}.${key}` : key,
  name: name ? `${name}.${key}` : key,
});

/** True for a key that Mongoose takes for part of its own workings, or of JavaScript's. */
export const isSkipped = (key: string): boolean => key.startsWith('$') || key === 'constructor' || key === 'prototype';

/**
 * Whether to give Mongoose a key of a subdocument or a nested object. An odd key that the schema does not know is
 * dropped, like any unknown one. A path into a field is refused, since `tags.20000000` would make a list that long.
 */
export function takesKey({ field, path }: Place, key: string): boolean {
  if (childOf(field, key) && !key.includes('.$')) return true;
  if (!key.includes('.')) return !isSkipped(key);
  const isStrict = (field.type?.schema ?? field.schema).get('strict') === true;
  if (isStrict && !childOf(field, topOf(key))) return false;
  return refuse(path, 'cannot have a key with a "."');
}

/** Reads the values of one request. */
export class Values {
  readonly #schemas: Schema[];
  readonly #record: Document | undefined;
  #parts = 0;

  /** `schemas` have the indexes. `record` is what validators get as `this`. */
  constructor(schemas: Schema[], record?: Document) {
    this.#schemas = schemas;
    this.#record = record;
  }

  /** What to set a field of an object to. Undefined removes the field. */
  ofField(place: Place, value: unknown): unknown {
    const { type } = place.field;
    const isSpaces = typeof value === 'string' && type?.options.trim && value.trim() === '';
    if (value === undefined) return this.#cleared(place, value);
    if (!isBlank(value) && !isSpaces) return this.of(place, value);
    return type && setterFills(type, value, this.#record) ? value : this.#cleared(place, value);
  }

  /** A value for Mongoose to cast. */
  of(place: Place, value: unknown): unknown {
    const { field, path } = place;
    const kind = kindOf(field);
    if (value === null || value === undefined) return value;
    if (kind === 'array') {
      const item = itemOf(field);
      if (!Array.isArray(value)) return this.of({ ...place, field: item }, value);
      return value.map((each, index) => this.of({ ...place, field: item, path: `${path}.${index}` }, each));
    }
    if (kind === 'object' || kind === 'map') {
      if (isPlainObject(value)) return kind === 'map' ? this.#ofMap(place, value) : this.#ofObject(place, value);
      const isFromClient = typeof value !== 'object' || Array.isArray(value);
      return isFromClient && !field.type?.options.set ? refuse(path, 'must be an object') : value;
    }
    const type = field.type as FieldType;
    // Mongoose would take a reference as a reply has it for the record itself, and show the client's copy of that.
    const isPopulated = (type.options.ref ?? type.options.refPath) && isPlainObject(value) && '_id' in value;
    const given = isPopulated && kind === 'scalar' ? value._id : value;
    checkScalar(type, given, path);
    return given;
  }

  /** The place of a Map's entry, whose key is checked. */
  entryOf(map: Place, key: string): Place {
    const { path } = map;
    const item = itemOf(map.field);
    if (isSkipped(key) || key.includes('.')) {
      refuse(path, 'cannot have a key with a "." or a leading "$", or one named "constructor" or "prototype"');
    }
    if (key.length > MAX_KEY_LENGTH) refuse(path, `cannot have a key of over ${MAX_KEY_LENGTH} characters`);
    this.#countParts(path, PARTS_OF_ENTRY[entryTypeOf(item)] ?? 1);
    return below(map, key, item);
  }

  /** Mongoose makes a list of a lone value, but in a Map it then saves that under a wrong path. */
  ofEntry(entry: Place, value: unknown): unknown {
    const read = this.of(entry, value);
    const isLone = kindOf(entry.field) === 'array' && !Array.isArray(read) && read !== null && read !== undefined;
    return isLone && !entry.field.type?.options.set ? [read] : read;
  }

  #countParts(path: string, count: number): void {
    this.#parts += count;
    if (this.#parts <= MAX_PARTS) return;
    refuse(topOf(path), 'has too many subdocuments or Map entries for one request');
  }

  #ofMap(place: Place, value: Filter): Filter {
    const entries = Object.entries(value).map(([key, each]) => [key, this.ofEntry(this.entryOf(place, key), each)]);
    return Object.fromEntries(entries.filter(([, each]) => each !== undefined));
  }

  #ofObject(place: Place, value: Filter): Filter {
    if (place.field.type) this.#countParts(place.path, 1);
    const field = variantFor(place.field, value);
    const entries = Object.entries(value).flatMap(([key, each]) => {
      if (!takesKey({ ...place, field }, key)) return [];
      const child = childOf(field, key);
      if (!child) return [[key, each]];
      if (key === child.schema.get('discriminatorKey') && typeof each === 'object' && each !== null) {
        refuse(`${place.path}.${key}`, 'must be the name of a kind');
      }
      const read = this.ofField(below(place, key, child), each);
      return read === undefined || (read === null && tripsSetter(child.type, this.#record)) ? [] : [[key, read]];
    });
    return Object.fromEntries(entries);
  }

  /**
   * An emptied field holds null, and plain text holds the '' that it was given. The field is removed instead where
   * its validators refuse the blank, or a unique index would count it as a value. A removed field that has a default
   * would get that back at the next read, so it holds null.
   */
  #cleared({ field, name }: Place, value: unknown): unknown {
    const { type } = field;
    if (!type) return null;
    const kind = kindOf(field);
    const isText = typeof value === 'string' && (type.instance === 'String' || kind === 'mixed');
    const accepts = (blank: null | ''): boolean => surelyAccepts(type, blank, this.#record);
    if (type.isRequired && typeof type.options.required !== 'function') return isText ? value : null;
    if (kind === 'array' && type.defaultValue !== undefined && !type.isRequired) return [];
    if (this.#isUniqueWherePresent(name)) return undefined;
    if (isText && accepts('')) return value;
    const hasDefault = type.defaultValue !== undefined;
    return (value !== undefined || hasDefault) && accepts(null) ? null : undefined;
  }

  #isUniqueWherePresent(name: string): boolean {
    return this.#schemas.some((schema) => sparseUniquePaths(schema).has(name));
  }
}

const entryTypeOf = ({ type }: Field): string =>
  type?.schema && type.instance === 'Array' ? 'DocumentArray' : (type?.instance ?? '');

/** Whether a field's validators take a blank. An async validator counts as refusing null, and as taking ''. */
function surelyAccepts({ validators }: FieldType, blank: null | '', record: Document | undefined): boolean {
  return validators.every(({ validator }) => {
    try {
      if (validator instanceof RegExp) return validator.test(String(blank));
      const verdict: unknown = (validator as (value: unknown) => unknown).call(record, blank);
      if (verdict instanceof Promise) verdict.catch(() => {});
      return verdict instanceof Promise ? blank === '' : verdict === undefined || Boolean(verdict);
    } catch {
      return false;
    }
  });
}

const sparseUniques = new WeakMap<Schema, Set<string>>();

function sparseUniquePaths(schema: Schema): Set<string> {
  const paths =
    sparseUniques.get(schema) ??
    new Set(
      schema
        .indexes()
        .filter(([, { unique, sparse, partialFilterExpression }]) => unique && (sparse || partialFilterExpression))
        .flatMap(([keys]) => Object.keys(keys)),
    );
  sparseUniques.set(schema, paths);
  return paths;
}

/**
 * True where a field's setter was not written for a missing value: `text.trim()` is a TypeError, and `null * 100` is 0.
 * Any other error is the setter's refusal, as that of a discriminator key is.
 */
export function tripsSetter(type: FieldType | undefined, record: Document | undefined): boolean {
  if (!type || type.options.immutable) return false;
  try {
    const result = throughSetters(type, undefined, record);
    return Number.isNaN(result instanceof Date ? result.getTime() : result);
  } catch (error) {
    return error instanceof TypeError;
  }
}

/** True where a field's setter puts a value of its own in the place of a blank, such as 'untitled'. */
function setterFills(type: FieldType, blank: unknown, record: Document | undefined): boolean {
  const isText = typeof blank === 'string' && type.instance === 'String';
  if (type.options.immutable || (!isText && tripsSetter(type, record))) return false;
  try {
    const result = throughSetters(type, blank, record);
    return result !== undefined && result !== blank && !isBlank(result) && !Number.isNaN(result);
  } catch {
    return false;
  }
}

/** Runs a field's setters as Mongoose does, the last one first. */
function throughSetters(type: FieldType, value: unknown, record: Document | undefined): unknown {
  return type.setters.reduceRight((given, setter) => setter.call(record, given, undefined, type), value);
}

/** Refuses the fields whose JSON the database cannot store. */
export function checkStorable(fields: Filter): void {
  for (const [field, value] of Object.entries(fields)) {
    const problem = storageProblem(value);
    if (problem) refuse(field, problem);
  }
}
