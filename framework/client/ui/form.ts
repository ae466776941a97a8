import m from 'mithril';
import { invalidInput } from '../../protocol/errors.ts';
import { controlsIn, localeOf, mistakesIn, readEntry } from './entry.ts';
import { errorsAt, type FieldAttrs, field } from './field.ts';
import { redraw } from './redraw.ts';

/** A rejection, which for bad input names the fields. */
export type FormError = Error & { code?: string; fields?: Record<string, string> };

/** What a form's `render` is given. */
export interface FormState {
  busy: boolean;
  error: FormError | undefined;
  /** A labelled control, with the server's error for its name. */
  field(attrs: FieldAttrs): m.Children;
}

export interface FormAttrs {
  /** Gets the text of each named control, a number's as JavaScript writes it. Not called while one is mistyped. */
  onsubmit(values: Record<string, string>, form: HTMLFormElement): unknown;
  render(form: FormState): m.Children;
  /** Words an error's message for the user, as a translation would. */
  explain?(message: string, error: FormError): string;
  [attribute: string]: unknown;
}

/**
 * A form that the server checks. Each of a rejection's `fields` shows at its control, and the first takes the focus.
 * So does a mistyped number or date, and then nothing is sent. Any other error shows above them. What was typed stays.
 *
 * ```ts
 * m(Form, {
 *   onsubmit: ({ title }) => primus.request('/note/create', { title }),
 *   render: ({ field, busy }) => [field({ name: 'title', label: 'Title' }), m(Button, { type: 'submit', busy }, 'Save')],
 * });
 * ```
 */
export function Form(): m.Component<FormAttrs> {
  let busy = false;
  let error: FormError | undefined;
  let takesFocus = false;

  async function submit(event: SubmitEvent, onsubmit: FormAttrs['onsubmit']): Promise<void> {
    event.preventDefault();
    if (busy) return;
    const form = event.target as HTMLFormElement;
    const mistakes = mistakesIn(form);
    busy = true;
    error = undefined;
    try {
      if (Object.keys(mistakes).length > 0) throw invalidInput(mistakes);
      await onsubmit(valuesOf(form), form);
    } catch (thrown) {
      error = thrown as FormError;
      takesFocus = true;
    }
    busy = false;
    redraw();
  }

  return {
    onupdate({ dom }) {
      if (takesFocus) dom.querySelector<HTMLElement>('[aria-invalid]')?.focus();
      takesFocus = false;
    },
    view({ attrs: { onsubmit, render, explain, ...rest } }) {
      const say = (message: string): string => explain?.(message, error as FormError) ?? message;
      const unshown = new Map(Object.entries(error?.fields ?? {}));
      const hasFields = unshown.size > 0;
      const content = render({
        busy,
        error,
        field(attrs) {
          const own = errorsAt(attrs.name, unshown);
          for (const [path] of own) unshown.delete(path);
          return field(attrs, own[0] && say(own[0][1]));
        },
      });
      const others = hasFields ? [...unshown.values()] : error ? [error.message] : [];
      // Given an `action`, a browser submits by itself until the script runs. A GET would put a password in the URL.
      return m(
        'form',
        {
          method: 'post',
          novalidate: true,
          ...m.censor(rest),
          onsubmit: (event: SubmitEvent) => submit(event, onsubmit),
        },
        [others.length > 0 ? m('p.error', { role: 'alert' }, others.map(say).join(' ')) : null, content],
      );
    },
  };
}

function valuesOf(form: HTMLFormElement): Record<string, string> {
  const values: Record<string, string> = {};
  new FormData(form).forEach((value, name) => {
    // FormData turns a textarea's line ends into CRLF.
    if (typeof value === 'string') values[name] = value.replaceAll('\r\n', '\n');
  });
  for (const control of controlsIn(form)) {
    if (localeOf(control)) values[control.name] = String(readEntry(control, 'number').value ?? '');
  }
  return values;
}
