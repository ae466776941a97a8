import m from 'mithril';
import { Link, navigate } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { Action, mailedToken, newPassword } from './action.ts';

async function run({ password = '' }: Record<string, string>): Promise<void> {
  await primus.request('/auth/reset', { token: mailedToken(), password });
  navigate('/signin', { replace: true, props: { wasReset: true } });
}

export default {
  view: () =>
    m('.narrow', [
      heading(t('account.reset')),
      m('p.muted', t('account.resetLead')),
      m('.card', m(Action, { label: t('account.setPassword'), kind: 'primary', run, fields: newPassword })),
      m('p', m(Link, { href: '/forgot-password' }, t('account.newLink'))),
    ]),
} satisfies m.Component;
