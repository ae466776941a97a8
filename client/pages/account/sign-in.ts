import m from 'mithril';
import { Button, currentPage, Form, Link, navigate } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { ProviderButtons } from '../../components/provider-buttons.ts';
import { primus } from '../../primus.ts';
import { explain, t } from '../../texts.ts';

async function onsubmit({ username = '', password = '' }: Record<string, string>): Promise<void> {
  await primus.request('/auth/signin', { username, password });
  // At any other path, this form stands in for a page that needs a user, which now shows.
  if (currentPage().path.startsWith('/signin')) navigate('/', { replace: true });
}

export default {
  view() {
    const { path } = currentPage();
    return m('.narrow', [
      heading(t('account.signIn')),
      currentPage().props.wasReset ? m('p.done', { role: 'status' }, t('account.resetDone')) : null,
      m(Form, {
        class: 'card',
        onsubmit,
        explain,
        render: ({ field, busy }) => [
          field({ name: 'username', label: t('account.username'), autocomplete: 'username', required: true }),
          field({
            name: 'password',
            label: t('account.password'),
            type: 'password',
            autocomplete: 'current-password',
            required: true,
          }),
          m(Button, { type: 'submit', class: 'primary', busy }, t('account.signIn')),
        ],
      }),
      m(ProviderButtons, { next: path.startsWith('/signin') ? '/' : path }),
      m('p', m(Link, { href: '/forgot-password' }, t('account.forgot'))),
      m('p.muted', [
        `${t('account.newHere')} `,
        m(Link, { href: '/signup', props: path.startsWith('/signin') ? {} : { next: path } }, t('account.create')),
      ]),
    ]);
  },
} satisfies m.Component;
