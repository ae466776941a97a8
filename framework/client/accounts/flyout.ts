import m from 'mithril';
import type { ClientUser } from '../index.ts';
import { Button, Flyout, Link, navigate } from '../ui/index.ts';
import type { Context } from './context.ts';

export interface FlyoutAttrs {
  user: ClientUser;
  open: boolean;
  onclose(): void;
}

/** The panel that the menu's button opens. */
export function profileFlyout({ primus, t, explain, avatar }: Context): m.ClosureComponent<FlyoutAttrs> {
  return () => {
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
        m(Flyout, { open, onclose, label: t('profile') }, [
          m('.row.spread', m('h2', t('profile')), m('button.quiet', { onclick: onclose }, t('close'))),
          m('p.person', avatar?.(user), m('strong', user.displayName)),
          m('dl.facts', [
            m('div', m('dt', t('username')), m('dd', user.username)),
            m('div', m('dt', t('email')), m('dd', user.email)),
          ]),
          m(Link, { href: '/account', class: 'button', onclick: onclose }, t('settings')),
          failure && m('p.error', { role: 'alert' }, explain(failure.message)),
          m(Button, { onclick: signOut, onerror }, t('signOut')),
        ]),
    };
  };
}
