/** Puts a client's fields into a record. */

import mongoose, { type Document } from 'mongoose';
import { populatedPathsOf, setWithoutSetters } from '../../data/mongoose-internals.ts';
import { childOf, kindOf, rootOf, variantFor } from '../../data/schema-fields.ts';
import { isPlainObject } from '../../protocol/inspect.ts';
import { mergePatch } from './merge-patch.ts';
import type { AnyModel, Filter } from './options.ts';
import { isWithin, topOf } from './paths.ts';
import {
  below,
  checkStorable,
  isBlank,
  isSkipped,
  type Place,
  refuse,
  takesKey,
  tripsSetter,
  Values,
} from './values.ts';

/**
 * Past this many keys, a patch of a Mixed value is saved as one change. Mongoose compares each change with the rest.
 */
const MAX_MIXED_CHANGES = 100;

const RAW = { getters: false };

export function newRecord(model: AnyModel, fields: Filter): Document {
  checkStorable(fields);
  const root: Place = { field: variantFor(rootOf(model.schema), fields), path: '', name: '' };
  const values = new Values([model.schema, root.field.schema]);
  const kindKey = model.schema.get('discriminatorKey') as string;
  const isEmptied = ([, value]: [string, unknown]): boolean => value === undefined || isBlank(value);
  const entries = Object.entries(fields);
  const given = entries.flatMap(([key, value]) => {
    if (isEmptied([key, value])) return [];
    if (key === kindKey && typeof value === 'object') refuse(key, 'must be the name of a kind');
    const child = childOf(root.field, key);
    return [[key, child ? values.ofField(below(root, key, child), value) : value]];
  });
  const record = new model(Object.fromEntries(given));
  if (entries.some(isEmptied)) assign(model, record, Object.fromEntries(entries.filter(isEmptied)), false);
  return record;
}

/** With `merge`, the fields are a JSON Merge Patch, and only the paths that it names are saved. */
export function assign(model: AnyModel, record: Document, fields: Filter, merge: boolean): void {
  checkStorable(fields);
  const values = new Values([model.schema, record.schema], record);

  /** Sets one key of a record, a subdocument or a nested object. `document` is the nearest of the first two. */
  const setKey = (document: Document, parent: Place, key: string, value: unknown): void => {
    const field = childOf(parent.field, key);
    if (!field) {
      document.set(parent.field.path ? `${parent.field.path}.${key}` : key, value);
      return;
    }
    const place = below(parent, key, field);
    const wasPopulated = populatedPathsOf(document).some((path) => isWithin(path, field.path));
    // A populated Map would take each new value for a record.
    if (document.populated(field.path)) document.depopulate(field.path);
    const mark = (path: string): void => document.markModified(field.path + path);
    const isNested = !field.type;
    if (merge && isNested && isPlainObject(value) && document.get(field.path, null, RAW) !== null) {
      patchObject(document, place, value);
    } else if (!merge || !patched(document.get(field.path, null, RAW), place, value, mark)) {
      const read = values.ofField(place, merge ? whole(place, value) : value);
      if ((read ?? null) === null && tripsSetter(field.type, document)) setWithoutSetters(document, field.path, read);
      // Mongoose gives a nested object its defaults only in this form of `set`.
      else if (isNested) document.set({ [field.path]: read });
      else document.set(field.path, read);
      // Populating hides the references whose records are gone, so a value that drops them would look unchanged.
      if (wasPopulated) mark('');
    }
  };

  const patchObject = (document: Document, place: Place, patch: Filter): void => {
    for (const [key, value] of Object.entries(patch)) {
      if (takesKey(place, key)) setKey(document, place, key, value ?? undefined);
    }
  };

  /** Applies a patch to a stored subdocument, Map or Mixed object. False where the value must be set whole. */
  const patched = (stored: unknown, place: Place, patch: unknown, mark: (path: string) => void): boolean => {
    const kind = kindOf(place.field);
    if (!isPlainObject(patch) || place.field.type?.options.immutable) return false;
    if (kind === 'object' && stored instanceof mongoose.Document) {
      const kindKey = stored.schema.get('discriminatorKey') as string;
      if (kindKey in patch && patch[kindKey] !== stored.get(kindKey)) return false;
      patchObject(stored, { ...place, field: rootOf(stored.schema) }, patch);
    } else if (kind === 'map' && stored instanceof Map) {
      for (const [key, value] of Object.entries(patch)) {
        const entry = values.entryOf(place, key);
        if (value === null || value === undefined) stored.delete(key);
        else if (!patched(stored.get(key), entry, value, (path) => mark(`.${key}${path}`))) {
          stored.set(key, values.ofEntry(entry, whole(entry, value)));
        }
        // An empty key cannot be part of a dotted path.
        if (key === '') mark('');
      }
    } else if (kind === 'mixed' && isPlainObject(stored)) {
      const paths = changedPaths(stored, patch);
      const merged = mergePatch(stored, patch) as Filter;
      for (const key of Object.keys(patch)) {
        if (Object.hasOwn(merged, key)) stored[key] = merged[key];
        else delete stored[key];
      }
      for (const path of paths.length > MAX_MIXED_CHANGES ? [''] : paths) mark(path);
    } else return false;
    return true;
  };

  const root: Place = { field: rootOf(record.schema), path: '', name: '' };
  for (const key of inSchemaOrder(record, fields))
    setKey(record, root, key, merge ? (fields[key] ?? undefined) : fields[key]);
}

/** The value that a patch gives a field which is not stored yet: the patch without its nulls. */
function whole({ field }: Place, value: unknown): unknown {
  return kindOf(field) === 'array' ? value : mergePatch(undefined, value);
}

/** The paths, such as `.a.b`, that a patch of a Mixed object changes. The object's own is ''. */
function changedPaths(stored: unknown, patch: unknown): string[] {
  if (!isPlainObject(stored) || !isPlainObject(patch)) return [''];
  const keys = Object.keys(patch);
  if (!keys.every((key) => /^[\p{L}\p{N}_ -]{1,100}$/u.test(key) && !isSkipped(key))) return [''];
  return keys.flatMap((key) =>
    changedPaths(Object.hasOwn(stored, key) ? stored[key] : undefined, patch[key]).map((path) => `.${key}${path}`),
  );
}

/** The order in which Mongoose sets an object's keys, which a setter that reads another field relies on. */
function inSchemaOrder({ schema }: Document, fields: Filter): Set<string> {
  const declared = Object.keys(schema.paths).map(topOf);
  return new Set([...declared.filter((key) => Object.hasOwn(fields, key)), ...Object.keys(fields)]);
}
