import m from 'mithril';
import { LOCAL_NUMBER } from './binding.ts';
import { isAmbiguous, pageLocale, readNumber, writeNumber } from './numbers.ts';

export interface FieldAttrs {
  /** The key under which the server names this field's errors. */
  name: string;
  label: m.Children;
  /** An input's type, or `textarea` or `select`. `text` unless given. */
  type?: string;
  hint?: m.Children;
  /** A select's options. */
  children?: m.Children;
  /** Anything else goes on the control, such as `required` or a model's `bind()`. */
  [attribute: string]: unknown;
}

/**
 * A labelled control, with its hint or its error tied to it for screen readers. Inside a `Form`, use `form.field`.
 *
 * ```ts
 * field({ label: 'Title', ...article.bind('title') }, error?.fields?.title);
 * ```
 */
export function field({ label, type = 'text', hint, children, ...rest }: FieldAttrs, error?: string): m.Children {
  const id = String(rest.id ?? `field-${rest.name}`);
  const note = error ?? hint;
  const isOwnTag = type === 'textarea' || type === 'select';
  const number = numberAttrs(type, rest);
  const control = {
    ...rest,
    id,
    type: isOwnTag ? undefined : type,
    ...number,
    'aria-invalid': error === undefined ? undefined : 'true',
    'aria-describedby': note ? `${id}-note` : undefined,
  };
  return m('.field', { class: `field-${type}` }, [
    m('label', { for: id }, label),
    m(isOwnTag ? type : 'input', control, children),
    number && m('small.hint', { hidden: true, 'aria-live': 'polite', oncreate: showReading, onupdate: showReading }),
    note
      ? m('small', { id: `${id}-note`, class: error ? 'error' : 'hint', role: error ? 'alert' : undefined }, note)
      : null,
  ]);
}

/**
 * A browser's own number control follows the browser's language, and drops a key that it does not expect, so that "1,5"
 * becomes 15. A text control takes its place, unless the app has a value or a handler of its own that expects the
 * other.
 */
function numberAttrs(type: string, attrs: Record<PropertyKey, unknown>): m.Attributes | undefined {
  const isBound = LOCAL_NUMBER in attrs && (type === 'number' || type === 'text');
  const isLeftToForm = type === 'number' && !('value' in attrs || attrs.oninput || attrs.onchange);
  if (!isBound && !isLeftToForm) return undefined;
  const locale = pageLocale();
  return {
    type: 'text',
    'data-number-locale': locale,
    // The decimal keypad of an iPhone has no minus.
    inputmode: attrs.inputmode ?? (Number(attrs.min) >= 0 ? 'decimal' : undefined),
    autocomplete: attrs.autocomplete ?? 'off',
    // A handler makes Mithril redraw, which `showReading` needs.
    ...(isBound ? { value: attrs[LOCAL_NUMBER] } : { oninput() {} }),
  };
}

/** Puts "= 1500" under "1,500", for the user who meant one and a half. */
function showReading({ dom }: m.VnodeDOM): void {
  const { value } = dom.previousSibling as HTMLInputElement;
  const locale = pageLocale();
  const number = isAmbiguous(value, locale) && readNumber(value, locale);
  const textContent = number ? `= ${writeNumber(number, locale)}` : '';
  if (dom.textContent !== textContent) Object.assign(dom, { textContent, hidden: !number });
}

/** The errors that belong to a control: its own, and those within it, such as `tags.1` for `tags`. */
export function errorsAt(name: string, fields: Iterable<[string, string]>): [path: string, message: string][] {
  return [...fields].filter(([path]) => `${path}.`.startsWith(`${name}.`));
}
