import m from 'mithril';
import { formatDate, t } from '../texts.ts';
import { avatar } from './avatar.ts';

/** Who made a record, and when. */
export function byline({ user, created }: { user: { displayName: string } | null; created: string }): m.Children {
  const name = user?.displayName ?? t('common.formerUser');
  return m('p.byline', avatar(name), m('span', name), m('time', { datetime: created }, formatDate(created)));
}
