import m from 'mithril';
import type { Binding } from 'sparkgap/ui';
import { Task } from '../task.ts';

export interface Field {
  name: string;
  label: string;
  type?: 'text' | 'email' | 'password' | 'textarea';
  autocomplete?: string;
  required?: boolean;
  hint?: string;
  /** From a model's `bind`. Without it, the control keeps its own value. */
  binding?: Binding;
}

interface Attrs {
  fields: Field[];
  /** The text of the submit button. Children go beside it. */
  action: string;
  submit(values: Record<string, string>): PromiseLike<unknown>;
}

/** A form that the server checks: each of its `fields` errors shows at its field, and what was typed stays. */
export function Form(): m.Component<Attrs> {
  const task = new Task();

  async function send(form: HTMLFormElement, { fields, submit }: Attrs): Promise<void> {
    const read = (name: string): string => (form.elements.namedItem(name) as HTMLInputElement).value;
    await task.run(() => submit(Object.fromEntries(fields.map(({ name }) => [name, read(name)]))));
    if (!task.failure) return;
    m.redraw.sync();
    form.querySelector<HTMLElement>('[aria-invalid="true"]')?.focus();
  }

  return {
    view({ attrs, children }) {
      const errors = task.failure?.fields ?? {};
      const shownAtField = attrs.fields.some(({ name }) => errors[name]);
      const onsubmit = (event: SubmitEvent): void => {
        event.preventDefault();
        send(event.target as HTMLFormElement, attrs);
      };
      return m('form.card', { novalidate: true, onsubmit }, [
        attrs.fields.map((field) => control(field, errors[field.name])),
        task.failure && !shownAtField && m('p.error', { role: 'alert' }, task.failure.message),
        // Not `disabled`, which would drop the keyboard's focus.
        m('.row', m('button.primary', { 'aria-disabled': String(task.busy) }, attrs.action), children),
      ]);
    },
  };
}

function control(
  { name, label, type = 'text', autocomplete, required, hint, binding }: Field,
  error?: string,
): m.Children {
  const id = `field-${name}`;
  const note = error ?? hint;
  return m('.field', [
    m('label', { for: id }, label),
    m(type === 'textarea' ? 'textarea' : `input[type=${type}]`, {
      id,
      name,
      autocomplete,
      required,
      ...binding,
      'aria-invalid': String(error !== undefined),
      'aria-describedby': note && `${id}-note`,
    }),
    note && m('small', { id: `${id}-note`, class: error ? 'error' : 'muted', role: error && 'alert' }, note),
  ]);
}
