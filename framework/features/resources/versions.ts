/** Raises a record's version with every update. The save checks the version only if it relies on what was loaded. */
import type { Document, Schema } from 'mongoose';
import { conflict, noLongerExists } from '../../data/errors.ts';
import type { Update, Writer } from '../../data/mongoose-internals.ts';
import { isHidden } from '../../data/schema-fields.ts';
import { invalidInput } from '../../protocol/errors.ts';
import type { Filter } from './options.ts';
import { isWithin } from './paths.ts';

/** How often a write is tried while others keep getting in first. Each failure means that one of them succeeded. */
export const MAX_ATTEMPTS = 50;

export function versionKeyOf(schema: Schema): string | undefined {
  return (schema.get('versionKey') as string | false) || undefined;
}

/** The keys under which an update may give its version: the model's own, and `__v` for any model. */
export function versionKeysOf(schema: Schema): string[] {
  return [...new Set([versionKeyOf(schema) ?? '__v', '__v'])];
}

/** The version that an update says it is based on. */
export function versionIn(data: Filter, schema: Schema, isRequired: boolean | undefined): number | undefined {
  const key = versionKeysOf(schema).find((name) => data[name] !== undefined);
  if (key === undefined && !isRequired) return undefined;
  const name = key ?? '__v';
  if (Number.isSafeInteger(data[name])) return data[name] as number;
  throw invalidInput({ [name]: `Give the ${name} of the record that this edit is based on` });
}

export interface Edit {
  /** The version that the client gave. */
  version: number | undefined;
  /** The top-level fields that the client set. */
  fields: string[];
  /**
   * For an edit that was validated together with stored fields: loads the record again, throws if the edit is no
   * longer valid, and otherwise gives the record.
   */
  revalidate: (() => Promise<Document>) | undefined;
}

/** Readies a record for an edit, and gives what wraps the writer of its save. */
export function versioned(record: Document, edit: Edit): (writer: Writer) => Writer {
  const key = versionKeyOf(record.schema);
  if (!key) return (writer) => writer;
  const versionOf = (document: Document): number => document.get(key, null, { getters: false }) ?? 0;
  // A hidden version is not loaded, so only the database can compare it.
  if (edit.version !== undefined && !isHidden(record.schema, key) && edit.version !== versionOf(record))
    throw conflict();
  const loaded = versionOf(record);
  // An update that changes no field is written too, and so raises the version and `updatedAt`.
  record.increment().markModified(key);

  return (writer) => ({
    insertOne: (...values) => writer.insertOne(...values),
    async updateOne({ [key]: _guard, ...where }, given, options) {
      const update = raising(key, given);
      // A record that was stored without a version counts as version 0.
      const writeAt = (version: number) =>
        writer.updateOne({ ...where, [key]: version === 0 ? { $in: [0, null] } : version }, update, options);
      if (edit.version !== undefined) return writeAt(edit.version);
      if (record.isSelected(key) && (isOptimistic(record.schema, update) || movesItems(update, edit.fields))) {
        return writeAt(loaded);
      }
      if (!edit.revalidate) {
        const result = await writer.updateOne(where, update, options);
        if (result.matchedCount === 0) throw noLongerExists();
        return result;
      }
      for (let attempt = 0, version = loaded; attempt < MAX_ATTEMPTS; attempt++) {
        const result = await writeAt(version);
        if (result.matchedCount !== 0) return result;
        version = versionOf(await edit.revalidate());
      }
      throw conflict();
    },
  });
}

/** The update, with `$inc` as its only operator on the version. */
function raising(key: string, update: Update): Update {
  const others = Object.entries(update)
    .map(([operator, { [key]: _version, ...paths } = {}]) => [operator, paths] as const)
    .filter(([, paths]) => Object.keys(paths).length > 0);
  return { ...Object.fromEntries(others), $inc: { ...update.$inc, [key]: 1 } };
}

/** Whether the model's `optimisticConcurrency` covers a path that the update writes. */
function isOptimistic(schema: Schema, update: Update): boolean {
  const option = schema.get('optimisticConcurrency') as boolean | string[] | { exclude: string[] } | undefined;
  if (typeof option !== 'object') return option === true;
  const paths = Object.values(update)
    .flatMap((written) => Object.keys(written ?? {}))
    .filter((path) => path !== versionKeyOf(schema));
  if (!Array.isArray(option)) return paths.some((path) => !option.exclude.some((left) => isWithin(path, left)));
  return paths.some((path) => option.some((named) => isWithin(path, named) || isWithin(named, path)));
}

/**
 * Whether a hook or a default writes an array from the state that was loaded, which Mongoose guards with the version.
 * An array that the client sent does not depend on that state, so there the last edit wins, as with any other field.
 */
function movesItems(update: Update, sent: string[]): boolean {
  return Object.entries(update).some(([operator, paths = {}]) =>
    Object.entries(paths).some(([path, value]) => {
      const isPositional =
        operator === '$pop' || (operator === '$set' && Array.isArray(value)) || /\.\d+(\.|$)/.test(path);
      return isPositional && !sent.some((field) => isWithin(path, field));
    }),
  );
}
