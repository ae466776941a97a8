import m from 'mithril';
import { Link } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { Action } from './action.ts';

export default {
  view: () =>
    m('.narrow', [
      heading(t('account.forgot')),
      m('p.muted', t('account.forgotLead')),
      m(
        '.card',
        m(Action, {
          label: t('account.sendLink'),
          kind: 'primary',
          done: t('account.forgotDone'),
          run: ({ email = '' }) => primus.request('/auth/forgot', { email }),
          fields: (field) =>
            field({ name: 'email', label: t('account.email'), type: 'email', autocomplete: 'email', required: true }),
        }),
      ),
      m('p', m(Link, { href: '/signin' }, t('account.useYours'))),
    ]),
} satisfies m.Component;
