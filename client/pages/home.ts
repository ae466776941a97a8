import m from 'mithril';
import { Link } from 'sparkgap/ui';
import { WhoIsOnline } from '../components/who-is-online.ts';
import { menu } from '../menu.ts';
import { primus } from '../primus.ts';
import { t } from '../texts.ts';

const FEATURES = ['live', 'safe', 'fast'] as const;

export default {
  view: () => [
    m('.hero', [
      m('div', [
        m('h1', t('home.title')),
        m('p.lead', t('home.lead')),
        m('.row', [
          menu
            .slice(0, 1)
            .map(({ href, label }) => m(Link, { href, class: 'button primary' }, t('home.browse', { name: t(label) }))),
          !primus.user && m(Link, { href: '/signup', class: 'button' }, t('account.create')),
        ]),
      ]),
      m(WhoIsOnline),
    ]),
    m(
      'ul.features',
      FEATURES.map((name) =>
        m('li.card', { class: name }, m('h2', t(`home.${name}.title`)), m('p', t(`home.${name}.text`))),
      ),
    ),
  ],
} satisfies m.Component;
