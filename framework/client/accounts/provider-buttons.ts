import m from 'mithril';
import { cell, currentPage, urlOf } from '../ui/index.ts';
import type { Context } from './context.ts';

/** A button for each provider that is switched on. `next` is the page to come back to. */
export function providerButtons({ primus, t }: Context): m.ClosureComponent<{ next: string }> {
  return cell(primus, {
    route: '/providers/list',
    empty: () => null,
    failure: () => null,
    success: (providers, { next }: { next: string }) =>
      providers.map(({ name, label }) => {
        const href = urlOf(`/oauth/${name}?${new URLSearchParams({ next, locale: currentPage().locale })}`);
        return m('a.button', { href }, t('providers.continue', { label }));
      }),
  });
}
