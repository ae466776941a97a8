/** The parts of the account page that ask for the password. */
import m from 'mithril';
import { cell, currentPage, type FieldAttrs } from '../ui/index.ts';
import type { Context } from './context.ts';
import { actionForm, EMAIL, NEW_PASSWORD, navigateAfter, PASSWORD, section } from './forms.ts';

/** This field is on the page three times, so each needs an id of its own. */
function currentPasswordField({ t }: Context, id: string): FieldAttrs {
  return { ...PASSWORD, id, name: 'currentPassword', label: t('currentPassword') };
}

/** Changes the address and the password. A user who has no password is offered a link to set one. */
export function credentialSections(context: Context): m.ClosureComponent {
  const { primus, t } = context;
  const Action = actionForm(context);

  const changeEmail = (): m.Children =>
    m(Action, {
      label: t('changeEmail'),
      done: t('linkSent'),
      async run({ email = '', currentPassword = '' }, form) {
        await primus.request('/account/email', { email, currentPassword, locale: currentPage().locale });
        form.reset();
      },
      fields: (field) => [
        field({ ...EMAIL, label: t('newEmail') }),
        field(currentPasswordField(context, 'email-password')),
      ],
    });

  const changePassword = (): m.Children =>
    m(Action, {
      label: t('changePassword'),
      done: t('passwordChanged'),
      async run({ password = '', currentPassword = '' }, form) {
        await primus.request('/account/password', { password, currentPassword, locale: currentPage().locale });
        form.reset();
      },
      fields: (field) => [
        field(currentPasswordField(context, 'old-password')),
        field({ ...NEW_PASSWORD, label: t('newPassword'), hint: t('passwordHint') }),
      ],
    });

  const setPassword = (): m.Children => [
    m('p.muted', t('noPassword')),
    m(Action, {
      label: t('sendLink'),
      done: t('linkSent'),
      run: () => primus.request('/auth/forgot', { email: primus.user?.email ?? '', locale: currentPage().locale }),
    }),
  ];

  return cell(primus, {
    route: '/account/has-password',
    success: (hasPassword) =>
      hasPassword
        ? [section(t('email'), changeEmail()), section(t('password'), changePassword())]
        : section(t('password'), setPassword()),
  });
}

export function deleteSection(context: Context): m.ClosureComponent {
  const { primus, t } = context;
  const Action = actionForm(context);

  async function run({ currentPassword = '' }: Record<string, string>): Promise<void> {
    if (!confirm(t('confirmDelete', { name: primus.user?.username ?? '' }))) return;
    await navigateAfter(primus.request('/account/delete', { currentPassword }), '/');
  }

  return cell(primus, {
    route: '/account/has-password',
    success: (hasPassword) =>
      hasPassword &&
      section(
        t('delete'),
        m('p.muted', t('deleteLead')),
        m(Action, {
          label: t('delete'),
          kind: 'danger',
          run,
          fields: (field) => field(currentPasswordField(context, 'delete-password')),
        }),
      ),
  });
}
