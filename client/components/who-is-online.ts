import m from 'mithril';
import { cell } from 'sparkgap/ui';
import { primus } from '../primus.ts';
import { t } from '../texts.ts';
import { avatar } from './avatar.ts';
import { loading } from './states.ts';

const People = cell(primus, {
  route: '/online/list',
  loading,
  success: ({ count, users }) => [
    m('p.count', t('online.count', { count })),
    m('ul.people', [
      users.map(({ id, name }) => m('li', { key: id }, avatar(name), m('span', name))),
      count > users.length &&
        m(
          'li.muted',
          avatar('?'),
          t(users.length ? 'online.others' : 'online.guests', { count: count - users.length }),
        ),
    ]),
  ],
});

export const WhoIsOnline: m.Component = {
  view: () => m('section.card.who', m('h2', t('online.title')), m(People), m('p.hint', t('online.hint'))),
};
