import m from 'mithril';
import { primus, userIsKnown } from '../primus.ts';
import { settings } from '../settings.ts';
import { dismiss, store } from '../store.ts';
import { Task } from '../task.ts';

const STATES = {
  connecting: 'Connecting…',
  online: 'Online',
  offline: 'Offline, reconnecting…',
  ended: 'Disconnected',
};

export function Layout(): m.Component {
  const signOut = new Task();
  const onclick = (): Promise<void> =>
    signOut.run(async () => {
      await primus.request('/auth/signout');
      m.route.set('/articles');
    });

  function account(): m.Children {
    if (!userIsKnown) return null;
    if (primus.user) return [m('span', primus.user.displayName), m('button.plain', { onclick }, 'Sign out')];
    return [
      m(m.route.Link, { href: '/signin', class: 'button plain' }, 'Sign in'),
      m(m.route.Link, { href: '/signup', class: 'button plain' }, 'Sign up'),
    ];
  }

  return {
    view: ({ children }) => [
      m(
        'header.top',
        m('.row.spread', [
          m('.row', [
            m(m.route.Link, { href: '/articles', class: 'brand' }, [
              m('img', { src: '/favicon.svg', alt: '', width: 24, height: 24 }),
              settings.title,
            ]),
            m('span.state', { role: 'status', class: primus.state }, STATES[primus.state]),
          ]),
          m('nav.row', { 'aria-label': 'Account' }, account()),
          primus.user && signOut.failure && m('p.error', { role: 'alert' }, signOut.failure.message),
        ]),
      ),
      m('main', notice(), children),
    ],
  };
}

function notice(): m.Children {
  const text = store.get('notice');
  if (!text) return null;
  return m('.card.row.spread', [
    m('p.error', { role: 'alert' }, text),
    m('button.plain', { onclick: dismiss }, 'Dismiss'),
  ]);
}
