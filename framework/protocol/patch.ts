/** Where in a value: keys and indexes, from the top. */
export type Place = (string | number)[];

/** Removes a key, sets a value, or splices a list. Each applies to the result of those before it. */
export type Edit = [Place] | [Place, value: unknown] | [Place, start: number, removed: number, added: unknown[]];

/** The value after the edits. The one given is left as it is. */
export function applyPatch(value: unknown, patch: readonly Edit[]): unknown {
  return patch.reduce((current, edit) => applyEdit(current, edit, 0), value);
}

function applyEdit(value: unknown, edit: Edit, depth: number): unknown {
  const key = edit[0][depth];
  if (key === undefined) {
    if (edit.length !== 4) return edit[1];
    const list = value as unknown[];
    return list.slice(0, edit[1]).concat(edit[3], list.slice(edit[1] + edit[2]));
  }
  const child = applyEdit((value as Record<string, unknown>)[key], edit, depth + 1);
  if (Array.isArray(value)) return value.map((item, index) => (index === key ? child : item));
  // A computed key makes an own property, even when it is "__proto__".
  const copy = { ...(value as object), [key]: child };
  if (child === undefined) delete copy[key];
  return copy;
}
