import m from 'mithril';
import { cell, urlOf } from 'sparkgap/ui';
import { primus } from '../primus.ts';
import { t } from '../texts.ts';

/** A button for each provider that is switched on. `next` is the page to come back to. */
export const ProviderButtons = cell(primus, {
  route: '/providers/list',
  empty: () => null,
  failure: () => null,
  success: (providers, { next }: { next: string }) =>
    providers.map(({ name, label }) => {
      const href = urlOf(`/oauth/${name}?next=${encodeURIComponent(next)}`);
      return m('a.button', { href }, t('providers.continue', { label }));
    }),
});
