import m from 'mithril';
import { Button, cell, currentPage, Form, urlOf } from '../ui/index.ts';
import type { Context } from './context.ts';
import { section } from './forms.ts';

/** The part of the account page that links and unlinks providers. Without any, it draws nothing. */
export function providerSection({ primus, t, explain }: Context): m.ClosureComponent {
  async function link(provider: string): Promise<void> {
    const { path } = await primus.request('/providers/link', { provider, next: currentPage().path });
    location.assign(urlOf(path));
  }

  return cell(primus, {
    route: '/providers/mine',
    empty: () => null,
    failure: () => null,
    success: (providers) =>
      section(
        t('providers.title'),
        providers.map(({ name, label, linked, account }) =>
          m(Form, {
            key: name,
            explain,
            onsubmit: () => (linked ? primus.request('/providers/unlink', { provider: name }) : link(name)),
            render: ({ busy }) =>
              m('.row.spread', [
                m('span', m('strong', label), ' ', m('span.muted', linked ? account : t('providers.notLinked'))),
                m(Button, { type: 'submit', busy }, t(linked ? 'providers.unlink' : 'providers.link', { label })),
              ]),
          }),
        ),
      ),
  });
}
