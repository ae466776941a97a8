import m from 'mithril';
import type { ArticleRecord } from '../articles.ts';

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });

export function byline({ user, created }: ArticleRecord): m.Children {
  return m('p.byline', [
    user?.displayName ?? 'A former user',
    ' · ',
    m('time', { datetime: created }, dates.format(new Date(created))),
  ]);
}
