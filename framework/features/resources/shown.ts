/** Where the JSON of a reply differs from that of its record. */
import mongoose, { type Schema } from 'mongoose';
import { isHidden } from '../../data/schema-fields.ts';
import { isRecord } from '../../protocol/inspect.ts';
import { versionKeyOf } from './versions.ts';

/**
 * A record as it is sent: with each text field of `excerpt` cut to its length, and with `__v` beside a version key
 * of another name, since that is where the client's models look. The record itself stays whole, so a hook that saves
 * it later loses nothing. A list's items may be anything that a hook or a lean query has made of the model's records.
 */
export function shown(
  record: unknown,
  modelSchema: Schema,
  excerpt: readonly [field: string, length: number][] = [],
): unknown {
  if (!isRecord(record)) return record;
  const isDocument = record instanceof mongoose.Document;
  const schema: Schema = isDocument ? record.schema : modelSchema;
  const key = versionKeyOf(schema) ?? '__v';
  const copiesVersion = key !== '__v' && !isHidden(schema, key);
  if (!copiesVersion && excerpt.length === 0) return record;
  const adjusted = (): unknown => {
    const json: unknown = typeof record.toJSON === 'function' ? record.toJSON() : record;
    const whole = copiesVersion && isRecord(json) && key in json ? { __v: json[key], ...json } : json;
    return excerpt.reduce((value, [field, length]) => cutAt(value, field.split('.'), length), whole);
  };
  // The result inherits from the document, so the serialiser still finds the schema that says what is hidden.
  if (isDocument) return Object.create(record, { toJSON: { value: adjusted } });
  const copy = adjusted();
  // The serialiser hides fields only in a copy that has an `_id`. One that lacks it gets an `_id` that is not sent.
  const isUnknown = copy !== record && isRecord(copy) && copy._id === undefined;
  return isUnknown ? Object.defineProperty({ ...copy }, '_id', { value: null, enumerable: false }) : copy;
}

function cutAt(value: unknown, [key, ...rest]: string[], length: number): unknown {
  if (key === undefined) return typeof value === 'string' ? cut(value, length) : value;
  if (Array.isArray(value)) return value.map((item) => cutAt(item, [key, ...rest], length));
  return isRecord(value) && key in value ? { ...value, [key]: cutAt(value[key], rest, length) } : value;
}

function cut(text: string, length: number): string {
  const splitsPair = (text.codePointAt(length - 1) ?? 0) > 0xffff;
  return text.slice(0, splitsPair ? length - 1 : length);
}
