/** Finds the parts of a zod input by key. Another library's schema has no parts that can be seen. */
import type { z } from 'zod';
import type { Schema } from '../../router/input.ts';

/** A union that contains itself can double its schemas at each level of a value. Past this, none are looked at. */
const MAX_SCHEMAS = 100;

export const definitionOf = (schema: Schema) => (schema as Partial<z.core.$ZodTypes>)._zod?.def;

/** The schemas that a wrapper, a union or a pipe hands its value to. Any other schema gives itself. */
function unwrapped(schema: Schema): Schema[] {
  const definition = definitionOf(schema);
  if (!definition) return [];
  if ('innerType' in definition) return unwrapped(definition.innerType);
  switch (definition.type) {
    case 'lazy':
      return unwrapped((schema as z.core.$ZodLazy)._zod.innerType);
    case 'union':
      return definition.options.flatMap(unwrapped);
    case 'intersection':
      return [definition.left, definition.right].flatMap(unwrapped);
    case 'pipe': {
      const first = unwrapped(definition.in);
      const takesAnything = first.every((each) => /^(transform|any|unknown)$/.test(definitionOf(each)?.type ?? ''));
      return takesAnything ? unwrapped(definition.out) : first;
    }
    default:
      return [schema];
  }
}

/** The schemas for one key of an object, a record or a list. A union may have several. */
export function inputsAt(schemas: Schema[], key: string): Schema[] {
  const inner = schemas.flatMap(unwrapped).flatMap((schema): Schema | Schema[] => {
    const definition = definitionOf(schema);
    switch (definition?.type) {
      case 'object': {
        const found = Object.hasOwn(definition.shape, key) ? definition.shape[key] : definition.catchall;
        return found && definitionOf(found)?.type !== 'never' ? found : [];
      }
      case 'array':
        return definition.element;
      case 'tuple':
        return definition.items[Number(key)] ?? definition.rest ?? [];
      case 'record':
        return definition.valueType;
      default:
        return [];
    }
  });
  const distinct = [...new Set(inner)];
  return distinct.length > MAX_SCHEMAS ? [] : distinct;
}

/** True where an object's schema refuses the keys that it does not declare. */
export function isStrict(schemas: Schema[]): boolean {
  return schemas.flatMap(unwrapped).some((schema) => {
    const definition = definitionOf(schema);
    return definition?.type === 'object' && definition.catchall?._zod.def.type === 'never';
  });
}

/** What a schema makes of a value, or undefined if it refuses or throws. */
export async function outputOf(schema: Schema, value: unknown): Promise<{ value: unknown } | undefined> {
  try {
    const result = await schema['~standard'].validate(value);
    return result.issues ? undefined : result;
  } catch {
    return undefined;
  }
}

/** The values that an object's schema gives to keys that are missing. */
export async function defaultsOf(schemas: Schema[]): Promise<Record<string, unknown>> {
  const [definition, ...others] = schemas
    .flatMap(unwrapped)
    .map(definitionOf)
    .filter((each) => each?.type === 'object');
  const defaults: Record<string, unknown> = {};
  for (const [key, field] of Object.entries(definition && others.length === 0 ? definition.shape : {})) {
    const value = field._zod.optin && (await outputOf(field, undefined))?.value;
    if (value !== undefined) defaults[key] = value;
  }
  return defaults;
}

/** True where a blank reaches a `z.coerce` schema, which would make 0, false, 'null' or a date of 1970 of it. */
export async function coerces(schema: Schema, blank: unknown): Promise<boolean> {
  const definition = definitionOf(schema);
  if (!definition || (definition.type === 'nullable' && blank === null)) return false;
  if ('innerType' in definition) return coerces(definition.innerType, blank);
  switch (definition.type) {
    case 'lazy':
      return coerces((schema as z.core.$ZodLazy)._zod.innerType, blank);
    case 'union':
      for (const option of definition.options) {
        if (await outputOf(option, blank)) return coerces(option, blank);
      }
      return false;
    case 'pipe':
      if (await coerces(definition.in, blank)) return true;
      return (await outputOf(definition.in, blank))?.value === blank && coerces(definition.out, blank);
    default:
      return 'coerce' in definition && definition.coerce === true && !(definition.type === 'string' && blank === '');
  }
}
