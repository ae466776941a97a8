import { z } from 'zod';
import type { Schema } from '../../router/input.ts';
import { definitionOf } from './zod-fields.ts';

/** A create's input, taken apart for updates, which send only some of its fields. */
export interface InputParts {
  /** The fields without the rules across them, and the same with each optional. Only a zod object has these. */
  required?: Schema;
  optional?: Schema;
  /** One schema for each `.refine` and `.superRefine` of the object. */
  rules: Schema[];
  /** What can only be run on a whole record, in order: a `.transform`, a `.pipe`, or a schema that is not zod's. */
  whole: Schema[];
}

export function splitInput(input: Schema): InputParts {
  const definition = definitionOf(input);
  const rules = (definition?.checks ?? []).map((check) => z.any().check(check as z.core.$ZodCheck<unknown>));
  if (definition?.type === 'pipe') {
    const first = splitInput(definition.in as Schema);
    if (first.optional) return { ...first, whole: [...first.whole, definition.out as Schema, ...rules] };
  }
  if (definition?.type === 'object' && (rules.length > 0 || !('partial' in input))) {
    const { shape, catchall } = definition;
    const required = catchall ? z.object(shape).catchall(catchall) : z.object(shape);
    return { required, optional: required.partial(), rules, whole: [] };
  }
  const optional = (input as { partial?(): Schema }).partial?.();
  return optional ? { required: input, optional, rules: [], whole: [] } : { rules: [], whole: [input] };
}
