/** What has been entered in a control: a value, or a mistake. */
import { readNumber, writeNumber } from './numbers.ts';

export type InputKind = 'text' | 'number' | 'checkbox' | 'date';

type Control = HTMLInputElement;

/** `value` is as JSON would deliver it. An empty number or date is null. */
type Entry = { value: unknown; mistake?: undefined } | { value?: undefined; mistake: string };

const NO_DATE: Entry = { mistake: 'Enter a complete date that exists' };

/** For each bound control, its last mistake and the text that it was found in. */
const refused = new WeakMap<Control, { text: string; mistake: string }>();

/**
 * The language of a number control that `field` has drawn. Any other control has its number as JavaScript writes it.
 */
export const localeOf = (control: Control): string | undefined => control.dataset?.numberLocale;

/** The inputs within `root` that a form would send. */
export const controlsIn = (root: Element): Control[] => [...root.querySelectorAll<Control>('input[name]:enabled')];

function numberIn(control: Control): Entry {
  const { value: text, validity } = control;
  if (!text.trim() && !validity?.badInput) return { value: null };
  const locale = localeOf(control) ?? 'en';
  // Only a control of `field` says how it has read a comma, so no other may have one.
  const value = localeOf(control) || !text.includes(',') ? readNumber(text, locale) : undefined;
  return value === undefined ? { mistake: `Enter a number, such as ${writeNumber(1234.5, locale)}` } : { value };
}

function dateIn({ value: text, validity, min }: Control): Entry {
  if (validity?.badInput) return NO_DATE;
  if (!text.trim()) return { value: null };
  // `Date` alone would take "5-8" for a day in May, and 31 February for one in March.
  const [, day = ''] = /^(\d{4}-\d\d(?:-\d\d)?)(?:$|[T ])/.exec(text.trim()) ?? [];
  const value = new Date(text.trim()).toJSON();
  if (!value || !new Date(day).toJSON()?.startsWith(day)) return NO_DATE;
  // On the way to 2030, a date control holds the years 2, 20 and 203.
  return day < '1000' && !min ? NO_DATE : { value };
}

/** Reads a control for a binding, and notes a mistake for `mistakesIn`. */
export function readEntry(control: Control, kind: InputKind): Entry {
  if (kind === 'checkbox') return { value: control.checked };
  if (kind === 'text') return { value: control.value };
  const entry = kind === 'date' ? dateIn(control) : numberIn(control);
  if (entry.mistake) refused.set(control, { text: control.value, mistake: entry.mistake });
  else refused.delete(control);
  if (control.validity) for (const type of ['keyup', 'blur']) control.addEventListener?.(type, reportSilentChange);
  return entry;
}

/**
 * A date control's value is '' both when it is half filled and when it is empty, so going between them fires no event.
 */
function reportSilentChange({ target }: Event): void {
  const control = target as Control;
  if (control.value || control.validity.badInput === (refused.get(control)?.text === '')) return;
  control.dispatchEvent(new Event('input', { bubbles: true }));
}

function mistakeIn(control: Control): string | undefined {
  if (localeOf(control) || control.type === 'number') return numberIn(control).mistake;
  if (control.validity.badInput) return control.type === 'time' ? 'Enter a complete time' : NO_DATE.mistake;
  const last = refused.get(control);
  return control.value && last?.text === control.value ? last.mistake : undefined;
}

/** The names of the controls within `root` whose mistake a binding has read, and so has dealt with. */
export function boundMistakesIn(root: Element): string[] {
  return controlsIn(root)
    .filter((control) => refused.get(control)?.text === control.value)
    .map(({ name }) => name);
}

/** A message for each control within `root` that holds a mistyped number or date, by the control's name. */
export function mistakesIn(root: Element): Record<string, string> {
  const mistakes: Record<string, string> = {};
  for (const control of controlsIn(root)) {
    const mistake = mistakeIn(control);
    if (mistake) mistakes[control.name] = mistake;
  }
  return mistakes;
}
