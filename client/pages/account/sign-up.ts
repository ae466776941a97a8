import m from 'mithril';
import { Button, Form, Link, navigate, type PageAttrs } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { ProviderButtons } from '../../components/provider-buttons.ts';
import { primus } from '../../primus.ts';
import { explain, t } from '../../texts.ts';

/** `next` is the page that sent the visitor here. */
export default {
  view: ({ attrs }) =>
    m('.narrow', [
      heading(t('account.signUp')),
      m(Form, {
        class: 'card',
        explain,
        async onsubmit({ username = '', email = '', password = '' }) {
          await primus.request('/auth/signup', { username, email, password });
          navigate(attrs.props.next ?? '/', { replace: true });
        },
        render: ({ field, busy }) => [
          field({ name: 'username', label: t('account.username'), autocomplete: 'username', required: true }),
          field({ name: 'email', label: t('account.email'), type: 'email', autocomplete: 'email', required: true }),
          field({
            name: 'password',
            label: t('account.password'),
            type: 'password',
            autocomplete: 'new-password',
            hint: t('account.passwordHint'),
            required: true,
          }),
          m(Button, { type: 'submit', class: 'primary', busy }, t('account.signUp')),
        ],
      }),
      m(ProviderButtons, { next: attrs.props.next ?? '/' }),
      m('p.muted', `${t('account.beenHere')} `, m(Link, { href: '/signin' }, t('account.useYours'))),
    ]),
} satisfies m.Component<PageAttrs<never, { next: string }>>;
