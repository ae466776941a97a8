/** Which arguments are ordinary enough for a shortcut. The driver gets the rest, and so it words every complaint. */
import mongoose from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import type { Collection } from '../changes/tap.ts';

export type Fields = Record<string, unknown>;
/** For each option that a shortcut understands, the test of its value. */
export type Understood = Readonly<Record<string, (value: unknown) => boolean>>;

const { BSON } = mongoose.mongo;
/** The driver knows the limits on size, and for a command this long its own cost no longer matters. */
const MAX_COMMAND_BYTES = 1024 * 1024;
/** Options that Mongoose has acted on and passes along, and that the driver does not read. */
const FOR_MONGOOSE = ['runValidators', 'returnOriginal'];
const AS_THE_DRIVER = { ignoreUndefined: false };

export const isFlag = (value: unknown): boolean => typeof value === 'boolean';

export function isSort(value: unknown): boolean {
  const directions = isPlainObject(value) ? Object.values(value) : [];
  return directions.length > 0 && directions.every((direction) => direction === 1 || direction === -1);
}

/** The options that are set, or undefined if any of them is not understood, such as a session. */
export function understood(options: unknown, tests: Understood): Fields | undefined {
  const set: Fields = {};
  if (options === undefined) return set;
  if (!isPlainObject(options)) return undefined;
  for (const name in options) {
    const value = options[name];
    if (value === undefined || value === null || FOR_MONGOOSE.includes(name)) continue;
    if (!Object.hasOwn(tests, name) || !tests[name]?.(value)) return undefined;
    set[name] = value;
  }
  return set;
}

/** Whether values go to and from this collection's BSON as they do by default. */
export function hasPlainBson({ bsonOptions: bson }: Collection): boolean {
  if (bson.raw || bson.useBigInt64 || bson.promoteBuffers || bson.bsonRegExp) return false;
  if (bson.ignoreUndefined || bson.serializeFunctions || Object.keys(bson.fieldsAsRaw ?? {}).length > 0) return false;
  return Boolean(bson.promoteLongs && bson.promoteValues && bson.enableUtf8Validation);
}

/** Undefined for what is not BSON or is very long. */
export function encodeCommand(command: Fields): Buffer | undefined {
  try {
    const bytes = BSON.serialize(command, AS_THE_DRIVER) as Buffer;
    return bytes.length <= MAX_COMMAND_BYTES ? bytes : undefined;
  } catch {
    return undefined;
  }
}
