import m from 'mithril';
import { cell, currentPage } from '../ui/index.ts';
import type { Context } from './context.ts';
import { actionForm } from './forms.ts';

/** The first that matches wins, since each browser also claims to be the ones after it. */
const BROWSERS = { Edge: /Edg/, Opera: /OPR/, Firefox: /Firefox|FxiOS/, Chrome: /Chrome|CriOS/, Safari: /Safari/ };
const SYSTEMS = { Android: /Android/, iOS: /iPhone|iPad/, Windows: /Windows/, macOS: /Mac OS/, Linux: /Linux/ };

function deviceOf(agent: string): string {
  const names = [BROWSERS, SYSTEMS].map((known) => Object.entries(known).find(([, sign]) => sign.test(agent))?.[0]);
  return names.filter(Boolean).join(', ') || agent.slice(0, 40);
}

const formatDate = (date: string): string =>
  new Date(date).toLocaleDateString(currentPage().locale, { dateStyle: 'medium' });

/** Where the user is signed in, with a button to end each other login. */
export function loginList(context: Context): m.ClosureComponent {
  const { primus, t } = context;
  const Action = actionForm(context);
  return cell(primus, {
    route: '/account/logins',
    loading: () => m('p.loading', t('loading')),
    success: (logins) =>
      m(
        'ul.logins',
        logins.map(({ _id, agent, address, created, lastSeen, current }) =>
          m('li.row.spread', { key: _id }, [
            m('div', [
              m('strong', deviceOf(agent ?? '') || t('unknownDevice')),
              m('p.muted', t('loginDates', { since: formatDate(created), seen: formatDate(lastSeen) })),
              m('p.muted', address),
            ]),
            current
              ? m('span.badge', t('thisLogin'))
              : m(Action, { label: t('endLogin'), run: () => primus.request('/account/logins/end', { id: _id }) }),
          ]),
        ),
      ),
  });
}
