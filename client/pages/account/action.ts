import m from 'mithril';
import { Button, Form, type FormState } from 'sparkgap/ui';
import { explain, t } from '../../texts.ts';

export interface ActionAttrs {
  /** The button's text. */
  label: string;
  /** The button's class. */
  kind?: string;
  /** What to say once it has worked. */
  done?: string;
  run(values: Record<string, string>, form: HTMLFormElement): unknown;
  fields?(field: FormState['field']): m.Children;
}

/** A form with one button, which says when it has worked. */
export function Action(): m.Component<ActionAttrs> {
  let isDone = false;
  return {
    view: ({ attrs: { label, kind, done, run, fields } }) =>
      m(Form, {
        explain,
        async onsubmit(values, form) {
          isDone = false;
          await run(values, form);
          isDone = true;
        },
        render: ({ field, busy }) => [
          fields?.(field),
          m('.action', [
            m(Button, { type: 'submit', class: kind, busy }, label),
            done && m('p.done', { role: 'status' }, isDone ? done : null),
          ]),
        ],
      }),
  };
}

export const section = (title: string, ...content: m.Children[]): m.Children =>
  m('section.card.settings', m('h2', title), ...content);

export const newPassword = (field: FormState['field']): m.Children =>
  field({
    name: 'password',
    label: t('account.newPassword'),
    type: 'password',
    autocomplete: 'new-password',
    hint: t('account.passwordHint'),
    required: true,
  });

/** Opening a mailed link changes nothing, since a mail scanner may do that. The token is sent with the page's form. */
export const mailedToken = (): string => new URLSearchParams(location.hash.slice(1)).get('token') ?? '';
