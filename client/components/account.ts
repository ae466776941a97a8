import m from 'mithril';
import { chunk, Link } from 'sparkgap/ui';
import { primus } from '../primus.ts';
import { notify } from '../store.ts';
import { t } from '../texts.ts';
import { avatar } from './avatar.ts';

/** The header's corner: links for a guest, and for a user the button that opens their profile. */
export function Account(): m.Component {
  let Profile: typeof import('./profile.ts').Profile | undefined;
  let open = false;

  async function onclick(): Promise<void> {
    try {
      ({ Profile } = await chunk(import('./profile.ts')));
      open = true;
      m.redraw();
    } catch {
      notify(t('problems.failedText'));
    }
  }

  function onclose(): void {
    open = false;
  }

  return {
    view() {
      const { user } = primus;
      if (user) {
        return m('.account', [
          m(
            'button.quiet',
            { onclick, 'aria-haspopup': 'dialog' },
            avatar(user.displayName),
            m('span', user.displayName),
          ),
          Profile && m(Profile, { user, open, onclose }),
        ]);
      }
      open = false;
      return m('.account', [
        m(Link, { href: '/signin', class: 'button quiet' }, t('account.signIn')),
        m(Link, { href: '/signup', class: 'button primary' }, t('account.signUp')),
      ]);
    },
  };
}
