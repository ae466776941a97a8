/** A record's writable fields in the forms that an input can judge. */

import type { Document } from 'mongoose';
import { childOf, type Field, itemOf, kindOf, rootOf, unaliased, variantFor } from '../../data/schema-fields.ts';
import { RequestError } from '../../protocol/errors.ts';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Schema } from '../../router/input.ts';
import type { Filter } from './options.ts';
import { valueAt } from './paths.ts';
import { defaultsOf, inputsAt, isStrict, outputOf } from './zod-fields.ts';

const MIDNIGHT = /T00:00:00\.000Z$/;

/** The record's writable fields, with ids as text, dates as Dates, and getters applied to undo the setters. */
function storedFields(record: Document, writable: readonly string[], inputs: Schema[]): Filter {
  const root = rootOf(record.schema);
  const flat = { depopulate: true, flattenMaps: true, flattenObjectIds: true, flattenUUIDs: true };
  const stored = record.toObject({ ...flat, getters: false, virtuals: false, transform: false, useProjection: false });
  const entries = writable.map((key) => {
    const field = childOf(root, key);
    const path = unaliased(record.schema, key);
    return [key, field && asInput(field, (stored as Filter)[path], path, record, inputsAt(inputs, key))];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The record's writable fields as the input would have put them out. */
export async function storedAsOutput(record: Document, writable: readonly string[], inputs: Schema[]): Promise<Filter> {
  return (await asOutput(storedFields(record, writable, inputs), inputs)) as Filter;
}

/**
 * At any depth, a date takes the form that its field gives one, such as text, a null is left out unless its field is
 * nullable, and a key that is missing takes the input's default.
 */
async function asOutput(value: unknown, inputs: Schema[]): Promise<unknown> {
  const [input] = inputs;
  if (!input) return value;
  if (value === null) return (await outputOf(input, null))?.value === null ? null : undefined;
  if (value instanceof Date) {
    for (const form of [value.toJSON(), value.toJSON().replace(MIDNIGHT, ''), value.getTime()]) {
      const output = await outputOf(input, form);
      if (output) return output.value;
    }
  }
  if (Array.isArray(value)) {
    return Promise.all(
      value.map(async (item, index) => (await asOutput(item, inputsAt(inputs, String(index)))) ?? item),
    );
  }
  if (!isPlainObject(value)) return value;
  const output = await defaultsOf(inputs);
  for (const [key, item] of Object.entries(value)) {
    const read = await asOutput(item, inputsAt(inputs, key));
    if (read !== undefined) output[key] = read;
  }
  return output;
}

/** A day such as `2030-01-31` is stored as its midnight. Makes a day again of each that an input has refused. */
export function shortenRefusedDates(json: Filter, error: unknown): boolean {
  const paths = Object.keys((error instanceof RequestError && error.fields) || {}).map((path) => path.split('.'));
  const shortened = paths.filter((path) => {
    const key = path.pop() as string;
    const holder = valueAt(json, path);
    const text = (isPlainObject(holder) || Array.isArray(holder)) && (holder as Filter)[key];
    return (
      typeof text === 'string' && MIDNIGHT.test(text) && Reflect.set(holder as Filter, key, text.replace(MIDNIGHT, ''))
    );
  });
  return shortened.length > 0;
}

/** The record's writable fields as a client would have sent them. */
export function storedAsJson(record: Document, writable: readonly string[], inputs: Schema[]): Filter {
  const asText = (_key: string, value: unknown): unknown =>
    typeof value === 'bigint' ? String(value) : isPlainObject(value) ? (value.$numberDecimal ?? value) : value;
  return JSON.parse(JSON.stringify(storedFields(record, writable, inputs), asText));
}

/**
 * Applies getters, and leaves out what a client would not have sent: the `_id` that Mongoose gives a subdocument,
 * unless the input asks for it, and any other key that a strict input does not know, such as a timestamp.
 */
function asInput(field: Field, value: unknown, path: string, record: Document, inputs: Schema[]): unknown {
  if (value === undefined || value === null) return value;
  const kind = kindOf(field);
  const inner = (child: Field, key: string, item: unknown): unknown =>
    asInput(child, item, `${path}.${key}`, record, inputsAt(inputs, key));
  if (kind === 'scalar' && field.type?.options.get) return record.get(path);
  if (kind === 'array' && Array.isArray(value))
    return value.map((item, index) => inner(itemOf(field), String(index), item));
  if ((kind !== 'object' && kind !== 'map') || !isPlainObject(value)) return value;
  const variant = variantFor(field, value);
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const child = kind === 'map' ? itemOf(field) : childOf(variant, key);
    const isUnasked = (child?.type?.options.auto || isStrict(inputs)) && inputsAt(inputs, key).length === 0;
    return child && !isUnasked ? [[key, inner(child, key, item)]] : [];
  });
  return Object.fromEntries(entries);
}
