/** Finds one's way through a Mongoose schema, one key at a time. */
import type { Schema, SchemaType } from 'mongoose';
import { withDiscriminators } from '../../data/hidden/schema-fields.ts';
import type { AnyModel } from './options.ts';

/** What Mongoose's types leave out of a schema type. */
export interface FieldType extends SchemaType {
  selected?: boolean;
  defaultValue?: unknown;
  setters: ((value: unknown, prior: unknown, type: SchemaType) => unknown)[];
}

/** A place in a record. A nested object has no type, and the record itself has no path either. */
export interface Field {
  schema: Schema;
  path: string;
  type?: FieldType;
}

interface SchemaInside {
  nested: Record<string, boolean>;
  aliases: Record<string, unknown>;
  discriminatorMapping?: { value: unknown };
}

const inside = (schema: Schema) => schema as unknown as SchemaInside;

export const rootOf = (schema: Schema): Field => ({ schema, path: '' });

/** An `object` is the record, a nested object or a subdocument. */
export function kindOf({ type }: Field): 'object' | 'array' | 'map' | 'mixed' | 'scalar' {
  if (type?.instance === 'Array' || type?.instance === 'DocumentArray') return 'array';
  if (type?.instance === 'Map') return 'map';
  if (!type || type.schema) return 'object';
  return type.instance === 'Mixed' ? 'mixed' : 'scalar';
}

/** The stored path that an alias stands for. Any other path is its own. */
export function unaliased(schema: Schema, path: string): string {
  const target = inside(schema).aliases[path];
  return typeof target === 'string' ? target : path;
}

/** The same for a dotted path, any part of which may be an alias. */
export function storedPath(model: AnyModel, path: string): string {
  return Object.keys(model.translateAliases({ [unaliased(model.schema, path)]: 1 }))[0] ?? path;
}

/** The field under one key of an object. A virtual and an unknown key have none. */
export function childOf(parent: Field, key: string): Field | undefined {
  const schema = parent.type?.schema ?? parent.schema;
  const path = unaliased(schema, parent.type || !parent.path ? key : `${parent.path}.${key}`);
  if (Object.hasOwn(schema.paths, path)) return { schema, path, type: schema.paths[path] as FieldType };
  return inside(schema).nested[path] === true ? { schema, path } : undefined;
}

/** The field of each item of an array, or of each value of a Map. */
export function itemOf(list: Field): Field {
  return { ...list, type: list.type?.getEmbeddedSchemaType() as FieldType };
}

/** The schemas that the discriminators of a record or a subdocument have, by their names. */
function discriminatorsOf({ schema, path, type }: Field): [string, Schema][] {
  return Object.entries((type ? type.schema : path ? undefined : schema)?.discriminators ?? {});
}

/** An object's field as the discriminator that `value` names has it. */
export function variantFor(field: Field, value: Record<string, unknown>): Field {
  const discriminators = discriminatorsOf(field);
  if (discriminators.length === 0) return field;
  const base = field.type?.schema ?? field.schema;
  const key = base.get('discriminatorKey') as string;
  const given = value[key] ?? (base.path(key) as FieldType | undefined)?.defaultValue;
  const names = (name: unknown): boolean => typeof given !== 'object' && String(name) === String(given);
  const found = discriminators.find(
    ([name, schema]) => names(name) || names(inside(schema).discriminatorMapping?.value),
  );
  return found ? rootOf(found[1]) : field;
}

/** Every field that a dotted path goes through or ends at, in any discriminator. */
function fieldsAlong(field: Field, keys: string[]): Field[] {
  const [key, ...rest] = keys;
  const kind = kindOf(field);
  if (kind === 'array') return [field, ...fieldsAlong(itemOf(field), /^\d+$/.test(key ?? '') ? rest : keys)];
  if (key === undefined || kind === 'scalar' || kind === 'mixed') return [field];
  if (kind === 'map') return [field, ...fieldsAlong(itemOf(field), rest)];
  const variants = [field, ...discriminatorsOf(field).map(([, schema]) => rootOf(schema))];
  const children = variants.flatMap((variant) => childOf(variant, key) ?? []);
  return [field, ...children.flatMap((child) => fieldsAlong(child, rest))];
}

/** True where a path is `select: false`, or lies inside a field that is. */
export function isHidden(schema: Schema, path: string): boolean {
  return fieldsAlong(rootOf(schema), path.split('.')).some(({ type }) => type?.selected === false);
}

/** The `select: false` paths of a schema and of its single subdocuments. */
export function hiddenPaths(schema: Schema, within: Schema[] = []): string[] {
  if (within.includes(schema)) return [];
  return Object.entries(schema.paths as Record<string, FieldType>).flatMap(([path, type]) => {
    const below = type.instance === 'Embedded' ? hiddenPaths(type.schema as Schema, [...within, schema]) : [];
    return [...(isHidden(schema, path) ? [path] : []), ...below.map((inner) => `${path}.${inner}`)];
  });
}

/** The type of a dotted path in a model, or else in the first of its discriminators that has it. */
export function typeAt(schema: Schema, path: string): FieldType | undefined {
  return withDiscriminators(schema)
    .map((each) => each.path(path) as FieldType | undefined)
    .find(Boolean);
}
