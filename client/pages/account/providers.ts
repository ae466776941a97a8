import m from 'mithril';
import { Button, cell, currentPage, Form, urlOf } from 'sparkgap/ui';
import { primus } from '../../primus.ts';
import { explain, t } from '../../texts.ts';
import { section } from './action.ts';

async function link(provider: string): Promise<void> {
  const { path } = await primus.request('/providers/link', { provider, next: currentPage().path });
  location.assign(urlOf(path));
}

/** The part of the profile page that links and unlinks providers. Without any, it draws nothing. */
export const Providers = cell(primus, {
  route: '/providers/mine',
  empty: () => null,
  failure: () => null,
  success: (providers) =>
    section(
      t('providers.title'),
      providers.map(({ name, label, linked, account }) =>
        m(Form, {
          key: name,
          explain: (message, error) => (error.code === 'conflict' ? t('providers.last') : explain(message)),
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
