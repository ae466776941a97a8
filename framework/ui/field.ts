import m from 'mithril';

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
  const control = {
    ...rest,
    id,
    type: isOwnTag ? undefined : type,
    'aria-invalid': error === undefined ? undefined : 'true',
    'aria-describedby': note ? `${id}-note` : undefined,
  };
  return m('.field', { class: `field-${type}` }, [
    m('label', { for: id }, label),
    m(isOwnTag ? type : 'input', control, children),
    note
      ? m('small', { id: `${id}-note`, class: error ? 'error' : 'hint', role: error ? 'alert' : undefined }, note)
      : null,
  ]);
}

/** The errors that belong to a control: its own, and those within it, such as `tags.1` for `tags`. */
export function errorsAt(name: string, fields: Iterable<[string, string]>): [path: string, message: string][] {
  return [...fields].filter(([path]) => `${path}.`.startsWith(`${name}.`));
}
