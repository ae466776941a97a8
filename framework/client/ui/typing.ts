/**
 * What a bound number or date goes back to when it is mistyped. That cannot be its saved value: with a pause after each
 * key, the 5 of "5-8" is saved before the rest shows it to be a mistake.
 */
import type { FieldJson } from './field-json.ts';

/** The typing in one field's control, from the first key until the user leaves it with a valid entry. */
export interface Typing {
  /** The field's JSON before the first key, or what someone else has made of it since. */
  before: FieldJson;
  /** The valid entries that the server has, or may yet report, oldest first. */
  entries: FieldJson[];
  isMistake: boolean;
  /** A save got no answer or a roll-back failed, so the model may not know what the server holds. */
  isInDoubt: boolean;
}

/** Kept outside the models, where any name could be that of a user's field. */
const typings = new WeakMap<object, Map<string, Typing>>();

export function typingsOf(model: object): Map<string, Typing> {
  const byField = typings.get(model) ?? new Map<string, Typing>();
  typings.set(model, byField);
  return byField;
}

/** A control also loses the focus when the user turns to another window, but then it stays the active element. */
export const isLeft = (control: Element): boolean => control.ownerDocument.activeElement !== control;

export function startTyping(model: object, field: string, control: HTMLInputElement, before: FieldJson): Typing {
  const typing: Typing = { before, entries: [], isMistake: false, isInDoubt: false };
  const byField = typingsOf(model).set(field, typing);
  const { form } = control;
  const end = ({ type }: Event): void => {
    if (typing.isMistake || (type === 'blur' && !isLeft(control))) return;
    if (byField.get(field) === typing) byField.delete(field);
    control.removeEventListener('blur', end);
    form?.removeEventListener('submit', end);
  };
  // A unit test may pass a plain object for the control.
  control.addEventListener?.('blur', end);
  form?.addEventListener('submit', end);
  return typing;
}

/** Notes that the server now holds `text`. Returns true if someone else stored that, and false if this typing did. */
export function noteStored(typing: Typing, text: FieldJson, isOwn: boolean): boolean {
  const index = typing.entries.indexOf(text);
  // Saves land in order, so an earlier entry that shows up after this one is someone else's.
  if (index >= 0) typing.entries.splice(0, index);
  // The server may have rounded the entry.
  else if (isOwn) typing.entries.unshift(text);
  else typing.before = text;
  return index < 0 && !isOwn;
}
