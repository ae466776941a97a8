import m from 'mithril';
import { Link, navigate, type PageAttrs } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { Action, mailedToken } from './action.ts';

async function run(): Promise<void> {
  await primus.request('/auth/verify', { token: mailedToken() });
  navigate('/verify-email', { replace: true, props: { isDone: true } });
}

export default {
  view: ({ attrs: { props } }) =>
    m('.narrow', [
      heading(t('account.verify')),
      m('p', { role: 'status' }, t(props.isDone ? 'account.verified' : 'account.verifyLead')),
      !props.isDone && m(Action, { label: t('account.confirm'), kind: 'primary', run }),
      m('p', m(Link, { href: '/account' }, t('account.settings'))),
    ]),
} satisfies m.Component<PageAttrs<never, { isDone: boolean }>>;
