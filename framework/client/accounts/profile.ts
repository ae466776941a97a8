import m from 'mithril';
import type { ClientUser } from '../index.ts';
import { currentPage } from '../ui/index.ts';
import type { Context } from './context.ts';
import { credentialSections, deleteSection } from './credentials.ts';
import { actionForm, section } from './forms.ts';
import { loginList } from './logins.ts';
import { providerSection } from './providers.ts';

export default function accountPage(context: Context): m.Component {
  const { primus, t, page } = context;
  const Action = actionForm(context);
  const Details = userDetails(context);
  const Credentials = credentialSections(context);
  const Providers = providerSection(context);
  const Logins = loginList(context);
  const DeleteAccount = deleteSection(context);
  const signOutEverywhere = () => primus.request('/auth/signout-everywhere');

  return {
    view() {
      const { user } = primus;
      if (!user) return null;
      const content = [
        section(t('profile'), m(Details, { user })),
        m(Credentials),
        m(Providers),
        section(t('logins'), m(Logins), m(Action, { label: t('signOutEverywhere'), run: signOutEverywhere })),
        m(DeleteAccount),
      ];
      // With the key, the forms start afresh for another user, who must not see what the last one typed.
      return [m.fragment({ key: user._id }, [page(t('settings'), content, true)])];
    },
  };
}

function userDetails(context: Context): m.ClosureComponent<{ user: ClientUser }> {
  const { primus, t } = context;
  const Action = actionForm(context);
  const resend = () => primus.request('/auth/verify/resend', { locale: currentPage().locale });

  return () => {
    /** Until the user types a name, the field follows the server. */
    let typed: string | undefined;
    const oninput = ({ target }: Event): void => {
      typed = (target as HTMLInputElement).value;
    };
    return {
      view: ({ attrs: { user } }) => [
        m('dl.facts.inline', [
          m('div', m('dt', t('username')), m('dd', user.username)),
          m('div', [
            m('dt', t('email')),
            m('dd', user.email, ' ', m('span.badge', t(user.emailVerified ? 'confirmed' : 'unconfirmed'))),
          ]),
        ]),
        !user.emailVerified && m(Action, { label: t('resend'), done: t('linkSent'), run: resend }),
        m(Action, {
          label: t('save'),
          done: t('saved'),
          run: ({ displayName = '' }) => primus.request('/account/update', { displayName }),
          fields: (field) =>
            field({
              name: 'displayName',
              label: t('displayName'),
              autocomplete: 'nickname',
              value: typed ?? user.displayName,
              oninput,
            }),
        }),
      ],
    };
  };
}
