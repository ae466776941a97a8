/** The one walk of a Mongoose schema, which hidden fields, excerpts and resources share. */
import type { Schema } from 'mongoose';
import { type FieldType, schemaInternals } from './mongoose-internals.ts';

/** A place in a record. A nested object has no type, and the record itself has no path either. */
export interface Field {
  schema: Schema;
  path: string;
  type?: FieldType;
}

const withDiscriminators = (schema: Schema): Schema[] => [schema, ...Object.values(schema.discriminators ?? {})];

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
  const target = schemaInternals(schema).aliases[path];
  return typeof target === 'string' ? target : path;
}

/** The same for a dotted path, any part of which may be an alias. */
export function storedPath(model: { schema: Schema; translateAliases(fields: object): object }, path: string): string {
  return Object.keys(model.translateAliases({ [unaliased(model.schema, path)]: 1 }))[0] ?? path;
}

/** The field under one key of an object. A virtual and an unknown key have none. */
export function childOf(parent: Field, key: string): Field | undefined {
  const schema = parent.type?.schema ?? parent.schema;
  const path = unaliased(schema, parent.type || !parent.path ? key : `${parent.path}.${key}`);
  if (Object.hasOwn(schema.paths, path)) return { schema, path, type: schema.paths[path] as FieldType };
  return schemaInternals(schema).nested[path] === true ? { schema, path } : undefined;
}

/** The field of each item of an array, or of each value of a Map. */
export function itemOf(list: Field): Field {
  return { ...list, type: list.type?.getEmbeddedSchemaType() as FieldType };
}

/**
 * Every key that a record or a nested object declares, with its field. An alias is its field by another name, and a
 * virtual counts as a scalar. A key comes once for each declaration of it.
 */
export function keysOf({ schema, path: parent, type }: Field): [key: string, field: Field][] {
  if (type) return [];
  const prefix = parent && `${parent}.`;
  const declared = [...Object.entries(schema.paths), ...Object.entries(schema.virtuals)] as [string, FieldType][];
  return declared.flatMap(([path, type]) =>
    [path, type.options?.alias ?? []]
      .flat()
      .filter((name: string) => name.startsWith(prefix) && !name.includes('$*'))
      .map((name: string): [string, Field] => {
        const [key = '', ...rest] = name.slice(prefix.length).split('.');
        return [key, rest.length > 0 ? { schema, path: prefix + key } : { schema, path, type }];
      }),
  );
}

/** A field, and the others that describe the value under the same key: an array's items and a union's alternatives. */
function formsOf(field: Field): Field[] {
  const { type } = field;
  // A virtual lacks this method.
  const item = kindOf(field) === 'map' ? undefined : (type?.getEmbeddedSchemaType?.() as FieldType | undefined);
  return [field, ...(type?.schemaTypes ?? (item ? [item] : [])).flatMap((inner) => formsOf({ ...field, type: inner }))];
}

export const hasHiddenForm = (field: Field): boolean => formsOf(field).some(({ type }) => type?.selected === false);

export const isReference = (field: Field): boolean =>
  formsOf(field).some(({ type }) => type?.options?.ref ?? type?.options?.refPath);

/**
 * What declares the keys inside these fields, each once: Maps, nested objects, and schemas with their discriminators.
 */
export function containersIn(fields: Field[]): Field[] {
  const found = fields.flatMap(formsOf).flatMap((form) => {
    const { schema, path, type } = form;
    if (kindOf(form) === 'map' || (path && !type)) return form;
    const own = type ? type.schema : schema;
    return own ? withDiscriminators(own).map(rootOf) : [];
  });
  return found.filter((field, index) => found.findIndex((other) => isSame(field, other)) === index);
}

const isSame = (a: Field, b: Field): boolean => a.schema === b.schema && a.path === b.path && a.type === b.type;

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
    ([name, schema]) => names(name) || names(schemaInternals(schema).discriminatorMapping?.value),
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

/** The names of the schemas' `select: false` fields, at any depth. */
export function hiddenNames(schemas: Schema[]): Set<string> {
  const names = new Set<string>();
  // A schema may contain itself.
  const seen = new Map<Schema, Field[]>();
  const visit = (fields: Field[]): void => {
    for (const container of containersIn(fields)) {
      const visited = seen.get(container.schema) ?? [];
      if (visited.some((other) => isSame(container, other))) continue;
      seen.set(container.schema, [...visited, container]);
      if (kindOf(container) === 'map') visit([itemOf(container)]);
      for (const [key, field] of keysOf(container)) {
        if (hasHiddenForm(field)) names.add(key);
        else visit([field]);
      }
    }
  };
  visit(schemas.map(rootOf));
  return names;
}

/** The paths that a projection must name to get all of a schema's open fields and none of its hidden ones. */
export function openPaths(schema: Schema): string[] {
  return Object.entries(schema.paths as Record<string, FieldType>).flatMap(([path, type]) => {
    const field = { schema, path, type };
    if (type.selected === false || path.includes('$*')) return [];
    const isMap = kindOf(field) === 'map';
    const inner = (isMap ? itemOf(field) : field).type?.schema;
    if (!inner || hiddenNames([inner]).size === 0) return [path];
    // No projection can list the keys of a Map, or the levels of a schema that contains itself.
    return isMap || inner === schema ? [] : openPaths(inner).map((below) => `${path}.${below}`);
  });
}

/** The type of a dotted path in a model, or else in the first of its discriminators that has it. */
export function typeAt(schema: Schema, path: string): FieldType | undefined {
  return withDiscriminators(schema)
    .map((each) => each.path(path) as FieldType | undefined)
    .find(Boolean);
}
