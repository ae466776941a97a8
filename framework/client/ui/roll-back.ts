/** Saves that put a mistyped number or date back to what it was. */
import type { FieldJson } from './field-json.ts';
import type { Typing } from './typing.ts';
import type { Row } from './writes.ts';

export type RollBack = [field: string, typing: Typing];

/** The mistyped fields that an edit puts back. */
export function rollBacksIn(edit: Map<string, FieldJson>, typings: Map<string, Typing>): RollBack[] {
  return [...typings].filter(
    ([field, { isMistake, before }]) => isMistake && (edit.get(field) ?? 'null') === (before ?? 'null'),
  );
}

/**
 * After a time out of touch, someone else's change may be unknown here. So the other fields go first, and a roll-back
 * follows only where the reply shows that the server still holds one of the user's entries.
 */
export async function rollBackWithCare(
  rollBacks: RollBack[],
  data: Row,
  send: (fields: Row) => PromiseLike<unknown>,
): Promise<unknown> {
  const mistyped = rollBacks.map(([field]) => field);
  const others = Object.fromEntries(Object.entries(data).filter(([field]) => !mistyped.includes(field)));
  const reply = (await send(others)) as Row | undefined;
  const due = rollBacks.filter(
    ([field, { entries }]) => reply?.[field] === undefined || entries.includes(JSON.stringify(reply[field])),
  );
  if (due.length === 0) return reply;
  return send(Object.fromEntries(due.map(([field]) => [field, data[field]])));
}
