import m from 'mithril';
import { Link } from '../ui/index.ts';
import type { Context } from './context.ts';
import { actionForm, mailedToken, NEW_PASSWORD, navigateAfter } from './forms.ts';

export default function resetPasswordPage(context: Context): m.Component {
  const { primus, t, page } = context;
  const Action = actionForm(context);

  async function run({ password = '' }: Record<string, string>): Promise<void> {
    const request = primus.request('/auth/reset', { token: mailedToken(), password });
    await navigateAfter(request, '/signin', { wasReset: true });
  }

  return {
    view: () =>
      page(t('reset'), [
        m('p.muted', t('resetLead')),
        m(
          '.card',
          m(Action, {
            label: t('setPassword'),
            kind: 'primary',
            run,
            fields: (field) => field({ ...NEW_PASSWORD, label: t('newPassword'), hint: t('passwordHint') }),
          }),
        ),
        m('p', m(Link, { href: '/forgot-password' }, t('newLink'))),
      ]),
  };
}
