import m from 'mithril';
import type { RequestError } from 'sparkgap/client';
import { Heading } from './heading.ts';

export const loading = (): m.Children => m('p.muted', 'Loading…');

/** The failure view of a cell that fills a page. */
export function failure(error: RequestError, retry: () => void): m.Children {
  const missing = error.status === 400 || error.status === 404;
  return [
    m(Heading, { text: missing ? 'Not found' : 'This page did not load' }),
    m('p', { role: 'alert' }, error.message),
    missing ? m(m.route.Link, { href: '/' }, 'Go to the start page') : m('button', { onclick: retry }, 'Try again'),
  ];
}
