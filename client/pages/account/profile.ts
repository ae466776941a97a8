import m from 'mithril';
import type { ClientUser } from 'sparkgap/client';
import { heading } from '../../components/heading.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { Action, section } from './action.ts';
import { Credentials, DeleteAccount } from './credentials.ts';
import { Logins } from './logins.ts';
import { Providers } from './providers.ts';

function Details(): m.Component<{ user: ClientUser }> {
  /** Until there is one, the field follows the server. */
  let typed: string | undefined;
  const oninput = ({ target }: Event): void => {
    typed = (target as HTMLInputElement).value;
  };
  async function run({ displayName = '' }: Record<string, string>): Promise<void> {
    await primus.request('/account/update', { displayName });
  }
  return {
    view: ({ attrs: { user } }) => [
      m('dl.facts.inline', [
        m('div', m('dt', t('account.username')), m('dd', user.username)),
        m('div', [
          m('dt', t('account.email')),
          m(
            'dd',
            user.email,
            ' ',
            m('span.badge', t(user.emailVerified ? 'account.confirmed' : 'account.unconfirmed')),
          ),
        ]),
      ]),
      !user.emailVerified &&
        m(Action, {
          label: t('account.resend'),
          done: t('account.linkSent'),
          run: () => primus.request('/auth/verify/resend'),
        }),
      m(Action, {
        label: t('account.save'),
        done: t('autosave.saved'),
        run,
        fields: (field) =>
          field({
            name: 'displayName',
            label: t('account.displayName'),
            autocomplete: 'nickname',
            value: typed ?? user.displayName,
            oninput,
          }),
      }),
    ],
  };
}

export default {
  view() {
    const { user } = primus;
    // The key keeps what one user typed from the next.
    return (
      user && [
        m('.column', { key: user._id }, [
          heading(t('account.settings')),
          section(t('account.profile'), m(Details, { user })),
          m(Credentials),
          m(Providers),
          section(
            t('account.logins'),
            m(Logins),
            m(Action, { label: t('account.signOutEverywhere'), run: () => primus.request('/auth/signout-everywhere') }),
          ),
          m(DeleteAccount),
        ]),
      ]
    );
  },
} satisfies m.Component;
