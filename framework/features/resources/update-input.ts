/** Validates an update, which sends some fields, with an input that was written for all of them. */

import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { childOf, kindOf, rootOf } from '../../data/schema-fields.ts';
import { isPlainObject } from '../../protocol/inspect.ts';
import { pathOf, type Schema, validated } from '../../router/input.ts';
import { forEndUser } from '../../router/zod-messages.ts';
import { type Validation, validateWithBlanks } from './blanks.ts';
import { mergePatch } from './merge-patch.ts';
import type { Filter, ResourceOptions } from './options.ts';
import { only } from './paths.ts';
import { type InputParts, splitInput } from './split-input.ts';
import { shortenRefusedDates, storedAsJson, storedAsOutput } from './stored-fields.ts';
import { objectIn } from './values.ts';

export interface UpdateInput {
  /** The route's input: all that can be checked before the record is loaded. */
  early?: Schema;
  /** The rest, if there is any. It gives the data to save. */
  late?: (record: Document, data: unknown) => Promise<Filter>;
}

export function updateInputOf(options: ResourceOptions<Document>, versionKeys: string[]): UpdateInput {
  const { input, updateInput, merge, writable = [] } = options;
  const parts: InputParts = input ? splitInput(input) : { rules: [], whole: [] };
  const { optional, rules, whole } = updateInput ? { optional: updateInput, rules: [], whole: [] } : parts;
  const inputs = [updateInput ?? input ?? []].flat();
  const withoutVersion = (data: Filter): Filter => only(data, (key) => !versionKeys.includes(key));
  const versionOf = (data: Filter): Filter => only(data, (key) => versionKeys.includes(key));
  const validateSent = optional && sentValidator(optional, parts.required ?? input);

  const early: Schema | undefined = validateSent && {
    '~standard': {
      async validate(data) {
        const result = await validateSent(withoutVersion(objectIn(data)));
        return result.issues ? result : { value: { ...(result.value as Filter), ...versionOf(data as Filter) } };
      },
    },
  };
  if (rules.length + whole.length === 0 && !(merge && validateSent)) return { early };

  const changesTo = async (record: Document, json: Filter, sent: Filter): Promise<Filter> => {
    const merges = (key: string): boolean => {
      const field = childOf(rootOf(record.schema), key);
      return merge === true && field !== undefined && ['object', 'map', 'mixed'].includes(kindOf(field));
    };
    let changes = mapValues(sent, (value, key) => (merges(key) ? mergePatch(json[key], value) : value));
    if (merge && validateSent) changes = validated(await validateSent(changes), forEndUser) as Filter;
    if (rules.length + whole.length > 0) {
      const stored = optional ? await storedAsOutput(record, writable, inputs) : json;
      for (const rule of rules) await checkRule(rule, stored, changes);
      for (const schema of whole) changes = await changesThrough(schema, stored, changes);
    }
    return mapValues(changes, (value, key) => (merges(key) ? asPatch(sent[key], json[key], value) : value));
  };
  const late = async (record: Document, data: unknown): Promise<Filter> => {
    const sent = withoutVersion(objectIn(data));
    const json = merge || !optional ? storedAsJson(record, writable, inputs) : {};
    const changes = await changesTo(record, json, sent).catch((error: unknown) => {
      if (!shortenRefusedDates(json, error)) throw error;
      return changesTo(record, json, sent);
    });
    return { ...changes, ...versionOf(data as Filter) };
  };
  // A patch of a nested object is valid or not only once it is merged.
  return { early: merge ? undefined : early, late };
}

function mapValues(fields: Filter, convert: (value: unknown, key: string) => unknown): Filter {
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, convert(value, key)]));
}

/**
 * Validates the fields that were sent. An emptied field takes the input's default. One that was not sent keeps its
 * value.
 */
function sentValidator(optional: Schema, complete: Schema | undefined): (sent: Filter) => Promise<Validation> {
  let required: Promise<string[]> | undefined;
  return async (sent) => {
    const { result, dropped } = await validateWithBlanks(optional, sent);
    if (result.issues) return result;
    const value = only((result.value ?? {}) as Filter, (key) => Object.hasOwn(sent, key));
    if (dropped.size === 0) return { value };
    required ??= requiredBy(complete);
    const issues = (await required).flatMap((field) => dropped.get(field) ?? []);
    for (const field of dropped.keys()) if (!Object.hasOwn(value, field)) value[field] = undefined;
    return issues.length > 0 ? { issues } : { value };
  };
}

/** The fields that an input misses in an empty object. A transform that throws there has found none missing. */
async function requiredBy(input: Schema | undefined): Promise<string[]> {
  try {
    return ((await input?.['~standard'].validate({}))?.issues ?? []).flatMap((issue) => pathOf(issue).slice(0, 1));
  } catch {
    return [];
  }
}

const applied = (stored: Filter, changes: Filter): Filter => {
  const record = { ...stored, ...changes };
  return only(record, (key) => record[key] !== undefined);
};

/**
 * Runs a rule on the record as the update would leave it. A rule that looks at none of the changed fields has no say,
 * so an old record that breaks it, or one that never stores a field such as `confirmPassword`, stays editable.
 */
async function checkRule(rule: Schema, stored: Filter, changes: Filter): Promise<void> {
  const record = applied(stored, changes);
  const failureOn = async (value: Filter): Promise<{ error: unknown } | undefined> => {
    try {
      validated(await rule['~standard'].validate(value), forEndUser);
      return undefined;
    } catch (error) {
      return { error };
    }
  };
  const failure = await failureOn(record);
  if (!failure) return;

  // A second run, on a Proxy, shows which fields the rule reads. If that run fails differently, as when the rule
  // gives the Proxy to `structuredClone`, it shows nothing, and the first failure stands.
  let isConcerned = false;
  const noting = <Result>(key: string | symbol | undefined, result: Result): Result => {
    isConcerned ||= key === undefined || Object.hasOwn(changes, key);
    return result;
  };
  const watched = new Proxy(record, {
    get: (target, key) => noting(key, Reflect.get(target, key)),
    has: (target, key) => noting(key, Reflect.has(target, key)),
    ownKeys: (target) => noting(undefined, Reflect.ownKeys(target)),
  });
  const again = await failureOn(watched);
  if (isConcerned || String(again?.error) !== String(failure.error)) throw failure.error;
}

/**
 * Runs a schema on the record as the update would leave it, and gives what is to be saved of the result: the fields
 * that were sent, and those that the schema derives from them. A stored value has been through the schema once
 * already, so it is not replaced by what a second pass makes of it.
 */
async function changesThrough(schema: Schema, stored: Filter, changes: Filter): Promise<Filter> {
  const run = async (record: Filter): Promise<Validation> => (await validateWithBlanks(schema, record)).result;
  const result = { ...(validated(await run(applied(stored, changes)), forEndUser) as Filter) };
  for (const key of Object.keys(changes)) if (changes[key] === undefined && !(key in result)) result[key] = undefined;
  const isSent = (key: string): boolean => Object.hasOwn(changes, key);
  const others = Object.keys(result).filter((key) => !isSent(key) && !isDeepStrictEqual(result[key], stored[key]));
  if (others.length === 0) return only(result, isSent);

  // Two runs on the stored record tell a derived value from one that is new each time, such as a salted hash.
  const rerun = () =>
    run(stored).then(
      (each) => (each.issues ? undefined : (each.value as Filter)),
      () => undefined,
    );
  const [before, again] = [await rerun(), await rerun()];
  const isDerived = (key: string): boolean =>
    before && again
      ? isDeepStrictEqual(before[key], again[key]) && !isDeepStrictEqual(before[key], result[key])
      : !Object.hasOwn(stored, key);
  return only(result, (key) => isSent(key) || (others.includes(key) && isDerived(key)));
}

/** The part of a validated, merged value that the patch named or the input added, as a patch again. */
function asPatch(patch: unknown, stored: unknown, value: unknown): unknown {
  if (!isPlainObject(patch) || !isPlainObject(value) || !isPlainObject(stored)) return value;
  const named = only(value, (key) => Object.hasOwn(patch, key) || !Object.hasOwn(stored, key));
  const removed = only(patch, (key) => patch[key] === null && value[key] === undefined);
  return { ...mapValues(named, (each, key) => asPatch(patch[key], stored[key], each)), ...removed };
}
