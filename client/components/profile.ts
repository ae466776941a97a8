import m from 'mithril';
import type { ClientUser } from 'sparkgap/client';
import { Button, Flyout, Link, navigate } from 'sparkgap/ui';
import { primus } from '../primus.ts';
import { explain, t } from '../texts.ts';
import { avatar } from './avatar.ts';

export function Profile(): m.Component<{ user: ClientUser; open: boolean; onclose(): void }> {
  let failure: Error | undefined;

  async function signOut(): Promise<void> {
    failure = undefined;
    await primus.request('/auth/signout');
    navigate('/');
  }

  function onerror(error: Error): void {
    failure = error;
  }

  return {
    view: ({ attrs: { user, open, onclose } }) =>
      m(Flyout, { open, onclose, label: t('account.profile') }, [
        m('.row.spread', m('h2', t('account.profile')), m('button.quiet', { onclick: onclose }, t('common.close'))),
        m('p.person', avatar(user.displayName), m('strong', user.displayName)),
        m('dl.facts', [
          m('div', m('dt', t('account.username')), m('dd', user.username)),
          m('div', m('dt', t('account.email')), m('dd', user.email)),
        ]),
        m(Link, { href: '/account', class: 'button', onclick: onclose }, t('account.settings')),
        failure && m('p.error', { role: 'alert' }, explain(failure.message)),
        m(Button, { onclick: signOut, onerror }, t('account.signOut')),
      ]),
  };
}
