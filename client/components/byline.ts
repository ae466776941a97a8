import m from 'mithril';
import type { Article } from '../articles.ts';

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });

export function byline({ user, created }: Article): m.Children {
  return m('p.byline', [
    user?.displayName ?? 'A former user',
    ' · ',
    m('time', { datetime: created }, dates.format(new Date(created))),
  ]);
}
