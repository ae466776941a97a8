import { UNDEFINED } from '../bson/order.ts';
import { type Doc, isDoc, type Maybe, type Value } from '../bson/values.ts';
import { DbError } from '../errors.ts';

const DBREF_FIELDS = ['$ref', '$id', '$db'];

export function isPosition(part: string): boolean {
  return /^(0|[1-9]\d*)$/.test(part);
}

export function isOperator(name: string): boolean {
  return name.startsWith('$') && !DBREF_FIELDS.includes(name);
}

/** Splits a path that must name plain fields. */
export function fieldPath(path: string): string[] {
  const parts = path.split('.');
  if (parts.some((part) => part === '' || isOperator(part) || part.includes('\0'))) {
    throw new DbError('BadValue', `"${path}" is not a field path: a part of it is empty or starts with "$"`);
  }
  return parts;
}

/** What a query path reaches, branching at arrays. A branch that lacks the field gives undefined. */
export function leavesAt(value: Maybe, parts: readonly string[], from = 0, found: Maybe[] = []): Maybe[] {
  const part = parts[from];
  if (part === undefined) found.push(value);
  else if (isDoc(value)) leavesAt(value.get(part), parts, from + 1, found);
  else if (!Array.isArray(value)) found.push(undefined);
  else {
    const position = isPosition(part) ? Number(part) : -1;
    for (const [i, item] of value.entries()) {
      if (i === position) leavesAt(item, parts, from + 1, found);
      if (isDoc(item) && (i !== position || item.has(part))) leavesAt(item, parts, from, found);
    }
  }
  return found;
}

/** The values that a path reaches, with arrays flattened and missing fields left out. */
export function valuesAt(value: Maybe, parts: readonly string[]): Value[] {
  return leavesAt(value, parts).flatMap((leaf) => (leaf === undefined ? [] : leaf));
}

/** The values that stand for a path in a sort or an index: each array element, and null for what is missing. */
export function keyValuesAt(value: Maybe, parts: readonly string[]): Value[] {
  const leaves = leavesAt(value, parts);
  if (leaves.length === 1 && !Array.isArray(leaves[0])) return [leaves[0] ?? null];
  const positional = parts.some(isPosition);
  const values = leaves.flatMap((leaf) => {
    // "a.0" means the first element; the others do not count as lacking a field named "0".
    if (leaf === undefined && positional) return [];
    if (!Array.isArray(leaf)) return [leaf ?? null];
    return leaf.length > 0 ? leaf : [UNDEFINED];
  });
  return values.length > 0 ? values : [null];
}

/** A document's field, or an array's element. */
export function childOf(parent: Maybe, part: string): Maybe {
  if (isDoc(parent)) return parent.get(part);
  return Array.isArray(parent) && isPosition(part) ? parent[Number(part)] : undefined;
}

/** Follows documents only, and stops at the first other value. `rest` is the part of the path not followed. */
export function descend(start: Maybe, parts: readonly string[]): { value: Maybe; rest: string[] } {
  let value: Maybe = start;
  let depth = 0;
  while (depth < parts.length && isDoc(value)) value = value.get(parts[depth++] as string);
  return { value, rest: parts.slice(depth) };
}

/** A copy with the path set, or removed for undefined. Only the documents along the path are copied. */
export function withPath(source: Maybe, [part = '', ...rest]: readonly string[], value: Maybe): Doc {
  const copy = new Map<string, Value>(isDoc(source) ? source : []);
  const next = rest.length > 0 ? withPath(copy.get(part), rest, value) : value;
  if (next === undefined) copy.delete(part);
  else copy.set(part, next);
  return copy;
}
