import m from 'mithril';
import { currentPage, Link } from '../ui/index.ts';
import type { Context } from './context.ts';
import { actionForm, EMAIL } from './forms.ts';

export default function forgotPasswordPage(context: Context): m.Component {
  const { primus, t, page } = context;
  const Action = actionForm(context);
  return {
    view: () =>
      page(t('forgot'), [
        m('p.muted', t('forgotLead')),
        m(
          '.card',
          m(Action, {
            label: t('sendLink'),
            kind: 'primary',
            done: t('forgotDone'),
            run: ({ email = '' }) => primus.request('/auth/forgot', { email, locale: currentPage().locale }),
            fields: (field) => field({ ...EMAIL, label: t('email') }),
          }),
        ),
        m('p', m(Link, { href: '/signin' }, t('useYours'))),
      ]),
  };
}
