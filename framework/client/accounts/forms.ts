/** The parts that the account pages are made of. */
import m from 'mithril';
import { Button, Form, type FormState, navigate } from '../ui/index.ts';
import type { Context } from './context.ts';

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
export function actionForm({ explain }: Context): m.ClosureComponent<ActionAttrs> {
  return () => {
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
  };
}

export const section = (title: string, ...content: m.Children[]): m.Children =>
  m('section.card.settings', m('h2', title), ...content);

// Attributes for `field`, which need only a label.
export const USERNAME = { name: 'username', autocomplete: 'username', required: true };
export const EMAIL = { name: 'email', type: 'email', autocomplete: 'email', required: true };
export const PASSWORD = { name: 'password', type: 'password', autocomplete: 'current-password', required: true };
export const NEW_PASSWORD = { ...PASSWORD, autocomplete: 'new-password' };

/**
 * Goes to `path` once the request has worked, unless the user has gone elsewhere meanwhile. They may well have: the
 * header shows a new user before the reply comes, which waits for the login's cookie.
 */
export async function navigateAfter(
  request: PromiseLike<unknown>,
  path: string,
  props?: Record<string, unknown>,
): Promise<void> {
  const from = location.pathname;
  await request;
  if (location.pathname === from) navigate(path, { replace: true, props });
}

/** Opening a mailed link changes nothing, since a mail scanner may do that. The token is sent with the page's form. */
export const mailedToken = (): string => new URLSearchParams(location.hash.slice(1)).get('token') ?? '';
