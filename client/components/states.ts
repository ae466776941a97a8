import m from 'mithril';
import type { RequestError } from 'sparkgap/client';
import { Link, setStatus } from 'sparkgap/ui';
import { explain, t } from '../texts.ts';
import { heading } from './heading.ts';

export const loading = (): m.Children => m('p.loading', t('common.loading'));

export const NotFound: m.Component = {
  view() {
    setStatus(404);
    return m('.blank', [
      m('p.code', '404'),
      heading(t('problems.notFound')),
      m('p', t('problems.notFoundText')),
      m(Link, { href: '/', class: 'button primary' }, t('problems.home')),
    ]);
  },
};

export const ErrorPage: m.Component<{ message: string; retry?(): void }> = {
  view: ({ attrs: { message, retry = () => location.reload() } }) =>
    m('.blank', [
      heading(t('problems.failed')),
      m('p', { role: 'alert' }, explain(message) || t('problems.failedText')),
      m('button.primary', { onclick: retry }, t('problems.retry')),
    ]),
};

/** The failure view of a cell that fills a page. Where the id is malformed, there is nothing at that URL either. */
export function failure({ status, message }: RequestError, retry: () => void): m.Children {
  if (status === 400 || status === 404) return m(NotFound);
  setStatus(status);
  return m(ErrorPage, { message, retry });
}
