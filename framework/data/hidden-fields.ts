import type { Schema } from 'mongoose';

/** What one kind of object keeps from clients: a model's record, or a subdocument or nested object within one. */
export interface Secrets {
  /** The paths declared `select: false`, at any depth below it. */
  hidden: string[][];
  /** The keys that it can have. */
  keys: Set<string>;
}

interface Field {
  path: string[];
  isHidden: boolean;
}

interface PathType {
  selected?: boolean;
  schema?: Schema;
  embeddedSchemaType?: PathType;
}

/** The secrets of a schema's records, and then of each kind of object within them, which may be sent by itself. */
export function secretsOf(schema: Schema): Secrets[] {
  const virtuals = Object.keys(schema.virtuals).map((name) => ({ path: name.split('.'), isHidden: false }));
  return levelsOf([...fieldsOf(schema, []), ...virtuals]);
}

function levelsOf(fields: Field[]): Secrets[] {
  const keys = new Set(fields.map(({ path }) => path[0] as string));
  const inner = [...keys].flatMap((key) => {
    const below = fields.filter(({ path }) => path[0] === key && path.length > 1);
    return below.length > 0 ? levelsOf(below.map(({ path, isHidden }) => ({ path: path.slice(1), isHidden }))) : [];
  });
  return [{ keys, hidden: fields.filter(({ isHidden }) => isHidden).map(({ path }) => path) }, ...inner];
}

function fieldsOf(schema: Schema, within: Schema[]): Field[] {
  // A schema may contain itself. Its deeper levels are then known by their shape, as the first is.
  if (within.filter((outer) => outer === schema).length > 1) return [];
  return Object.entries(schema.paths as Record<string, PathType>).flatMap(([name, type]) => {
    const path = name.split('.');
    const inner = type.schema ?? type.embeddedSchemaType?.schema;
    const variants = inner ? [inner, ...Object.values(inner.discriminators ?? {})] : [];
    const below = variants.flatMap((variant) => fieldsOf(variant, [...within, schema]));
    return [
      { path, isHidden: type.selected === false || type.embeddedSchemaType?.selected === false },
      ...below.map((field) => ({ ...field, path: [...path, ...field.path] })),
    ];
  });
}
