/** The parts of the account page that ask for the password. */
import m from 'mithril';
import { cell, type FormState, navigate } from 'sparkgap/ui';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { Action, newPassword, section } from './action.ts';

/** It is on the page three times, so each needs an id of its own. */
const current = (field: FormState['field'], id: string): m.Children =>
  field({
    id,
    name: 'currentPassword',
    label: t('account.currentPassword'),
    type: 'password',
    autocomplete: 'current-password',
    required: true,
  });

const changeEmail = (): m.Children =>
  m(Action, {
    label: t('account.changeEmail'),
    done: t('account.linkSent'),
    async run({ email = '', currentPassword = '' }, form) {
      await primus.request('/account/email', { email, currentPassword });
      form.reset();
    },
    fields: (field) => [
      field({ name: 'email', label: t('account.newEmail'), type: 'email', autocomplete: 'email', required: true }),
      current(field, 'email-password'),
    ],
  });

const changePassword = (): m.Children =>
  m(Action, {
    label: t('account.changePassword'),
    done: t('account.passwordChanged'),
    async run({ password = '', currentPassword = '' }, form) {
      await primus.request('/account/password', { password, currentPassword });
      form.reset();
    },
    fields: (field) => [current(field, 'old-password'), newPassword(field)],
  });

const setPassword = (): m.Children => [
  m('p.muted', t('account.noPassword')),
  m(Action, {
    label: t('account.sendLink'),
    done: t('account.linkSent'),
    run: () => primus.request('/auth/forgot', { email: primus.user?.email ?? '' }),
  }),
];

export const Credentials = cell(primus, {
  route: '/account/has-password',
  success: (hasPassword) =>
    hasPassword
      ? [section(t('account.email'), changeEmail()), section(t('account.password'), changePassword())]
      : section(t('account.password'), setPassword()),
});

export const DeleteAccount = cell(primus, {
  route: '/account/has-password',
  success: (hasPassword) =>
    hasPassword &&
    section(
      t('account.delete'),
      m('p.muted', t('account.deleteLead')),
      m(Action, {
        label: t('account.delete'),
        kind: 'danger',
        async run({ currentPassword = '' }) {
          if (!confirm(t('common.confirmDelete', { name: primus.user?.username ?? '' }))) return;
          await primus.request('/account/delete', { currentPassword });
          navigate('/', { replace: true });
        },
        fields: (field) => current(field, 'delete-password'),
      }),
    ),
});
