import m from 'mithril';
import { Button, currentPage, Form, Link, type PageAttrs } from '../ui/index.ts';
import type { Context } from './context.ts';
import { EMAIL, NEW_PASSWORD, navigateAfter, USERNAME } from './forms.ts';
import { providerButtons } from './provider-buttons.ts';
import { drawFields, readFields } from './sign-up-fields.ts';

/** `next` is the page that sent the visitor here. */
export default function signUpPage(context: Context): m.Component<PageAttrs<never, { next: string }>> {
  const { primus, t, explain, page, home, signUpFields } = context;
  const ProviderButtons = providerButtons(context);

  async function signUp(values: Record<string, string>, next: string): Promise<void> {
    const { username = '', email = '', password = '' } = values;
    const { locale } = currentPage();
    const input = { ...readFields(signUpFields, values), username, email, password, locale };
    await navigateAfter(primus.request('/auth/signup', input), next);
  }

  return {
    view({ attrs }) {
      const next = attrs.props.next ?? home;
      return page(t('signUp'), [
        m(Form, {
          class: 'card',
          explain,
          onsubmit: (values) => signUp(values, next),
          render: ({ field, busy }) => [
            field({ ...USERNAME, label: t('username') }),
            field({ ...EMAIL, label: t('email') }),
            field({ ...NEW_PASSWORD, label: t('password'), hint: t('passwordHint') }),
            drawFields(signUpFields, field),
            m(Button, { type: 'submit', class: 'primary', busy }, t('signUp')),
          ],
        }),
        m(ProviderButtons, { next }),
        m('p.muted', `${t('beenHere')} `, m(Link, { href: '/signin' }, t('useYours'))),
      ]);
    },
  };
}
