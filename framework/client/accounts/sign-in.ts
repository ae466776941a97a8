import m from 'mithril';
import { Button, currentPage, Form, Link } from '../ui/index.ts';
import type { Context } from './context.ts';
import { navigateAfter, PASSWORD, USERNAME } from './forms.ts';
import { providerButtons } from './provider-buttons.ts';

/** The page that needs a user, and in whose place this form is shown. Undefined on the sign-in page itself. */
function guardedPath(): string | undefined {
  const { path } = currentPage();
  return /^\/signin\/?$/.test(path) ? undefined : path;
}

export default function signInPage(context: Context): m.Component {
  const { primus, t, explain, page, home } = context;
  const ProviderButtons = providerButtons(context);

  async function onsubmit({ username = '', password = '' }: Record<string, string>): Promise<void> {
    const request = primus.request('/auth/signin', { username, password });
    // A guarded page shows by itself as soon as there is a user.
    await (guardedPath() ? request : navigateAfter(request, home));
  }

  return {
    view() {
      const next = guardedPath() ?? home;
      return page(t('signIn'), [
        currentPage().props.wasReset ? m('p.done', { role: 'status' }, t('resetDone')) : null,
        m(Form, {
          class: 'card',
          onsubmit,
          explain,
          render: ({ field, busy }) => [
            field({ ...USERNAME, label: t('username') }),
            field({ ...PASSWORD, label: t('password') }),
            m(Button, { type: 'submit', class: 'primary', busy }, t('signIn')),
          ],
        }),
        m(ProviderButtons, { next }),
        m('p', m(Link, { href: '/forgot-password' }, t('forgot'))),
        m('p.muted', `${t('newHere')} `, m(Link, { href: '/signup', props: { next } }, t('create'))),
      ]);
    },
  };
}
