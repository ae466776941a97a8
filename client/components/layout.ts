import m from 'mithril';
import { currentPage, Link, urlOf } from 'sparkgap/ui';
import { accounts } from '../account-pages.ts';
import { type MenuEntry, menu } from '../menu.ts';
import { primus } from '../primus.ts';
import { settings } from '../settings.ts';
import { dismiss, notify, store } from '../store.ts';
import { LANGUAGES, t, texts } from '../texts.ts';

/** Around every page. It stays mounted, so whatever runs in it goes on from page to page. */
export const Layout: m.Component = {
  view: ({ children }) => [
    m('a.skip', { href: '#page' }, t('layout.skip')),
    m('header.top', [
      m(Link, { href: '/', class: 'brand' }, settings().title),
      m('nav.menu', { 'aria-label': t('layout.menu') }, menu.map(menuLink)),
      m(accounts.Menu),
    ]),
    m('main', notice(), children),
    m('footer.bottom', [
      m('span.state', { role: 'status', class: primus.state }, t(`states.${primus.state}`)),
      m('a', { href: urlOf('/about') }, t('layout.about')),
      languages(),
    ]),
  ],
};

function menuLink({ href, label }: MenuEntry): m.Children {
  const { path } = currentPage();
  const current = path === href ? 'page' : path.startsWith(`${href}/`) ? 'true' : undefined;
  return m(Link, { href, 'aria-current': current }, t(label));
}

function languages(): m.Children {
  const onchange = ({ target }: Event): Promise<void> =>
    accounts.setLocale((target as HTMLSelectElement).value).catch(() => notify(t('problems.failedText')));
  return m(
    'select',
    { 'aria-label': t('layout.language'), onchange },
    texts.locales.map((value) =>
      m('option', { value, lang: value, selected: value === currentPage().locale }, LANGUAGES[value] ?? value),
    ),
  );
}

function notice(): m.Children {
  const text = store.get('notice');
  if (!text) return null;
  return m('.notice', m('p', { role: 'alert' }, text), m('button', { onclick: dismiss }, t('common.dismiss')));
}
