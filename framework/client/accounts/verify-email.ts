import m from 'mithril';
import { Link, type PageAttrs } from '../ui/index.ts';
import type { Context } from './context.ts';
import { actionForm, mailedToken, navigateAfter } from './forms.ts';

export default function verifyEmailPage(context: Context): m.Component<PageAttrs<never, { isDone: boolean }>> {
  const { primus, t, page } = context;
  const Action = actionForm(context);

  async function run(): Promise<void> {
    await navigateAfter(primus.request('/auth/verify', { token: mailedToken() }), '/verify-email', { isDone: true });
  }

  return {
    view: ({ attrs: { props } }) =>
      page(t('verify'), [
        m('p', { role: 'status' }, t(props.isDone ? 'verified' : 'verifyLead')),
        !props.isDone && m(Action, { label: t('confirm'), kind: 'primary', run }),
        m('p', m(Link, { href: '/account' }, t('settings'))),
      ]),
  };
}
