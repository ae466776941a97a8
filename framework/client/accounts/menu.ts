import m from 'mithril';
import { chunk, Link } from '../ui/index.ts';
import type { Context } from './context.ts';
import type { FlyoutAttrs } from './flyout.ts';

export function accountMenu(context: Context): m.ClosureComponent {
  const { primus, t, avatar } = context;
  return () => {
    let Flyout: m.ClosureComponent<FlyoutAttrs> | undefined;
    let open = false;
    let hasFailed = false;

    async function onclick(): Promise<void> {
      hasFailed = false;
      try {
        const { profileFlyout } = await chunk(import('./flyout.ts'));
        Flyout ??= profileFlyout(context);
        open = true;
      } catch {
        hasFailed = true;
      }
      m.redraw();
    }

    function onclose(): void {
      open = false;
    }

    return {
      view() {
        const { user } = primus;
        if (user) {
          return m('.account', [
            hasFailed && m('p.error', { role: 'alert' }, t('failed')),
            m('button.quiet', { onclick, 'aria-haspopup': 'dialog' }, avatar?.(user), m('span', user.displayName)),
            Flyout && m(Flyout, { user, open, onclose }),
          ]);
        }
        open = hasFailed = false;
        return m('.account', [
          m(Link, { href: '/signin', class: 'button quiet' }, t('signIn')),
          m(Link, { href: '/signup', class: 'button primary' }, t('signUp')),
        ]);
      },
    };
  };
}
