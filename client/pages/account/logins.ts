import m from 'mithril';
import { cell } from 'sparkgap/ui';
import { loading } from '../../components/states.ts';
import { primus } from '../../primus.ts';
import { formatDate, t } from '../../texts.ts';
import { Action } from './action.ts';

/** The first that matches wins, since each browser also claims to be the ones after it. */
const BROWSERS = { Edge: /Edg/, Opera: /OPR/, Firefox: /Firefox|FxiOS/, Chrome: /Chrome|CriOS/, Safari: /Safari/ };
const SYSTEMS = { Android: /Android/, iOS: /iPhone|iPad/, Windows: /Windows/, macOS: /Mac OS/, Linux: /Linux/ };

function device(agent = ''): string {
  const names = [BROWSERS, SYSTEMS].map((known) => Object.entries(known).find(([, sign]) => sign.test(agent))?.[0]);
  return names.filter(Boolean).join(', ') || agent.slice(0, 40) || t('account.unknownDevice');
}

export const Logins = cell(primus, {
  route: '/account/logins',
  loading,
  success: (logins) =>
    m(
      'ul.logins',
      logins.map(({ _id, agent, address, created, lastSeen, current }) =>
        m('li.row.spread', { key: _id }, [
          m('div', [
            m('strong', device(agent ?? undefined)),
            m('p.muted', t('account.loginDates', { since: formatDate(created), seen: formatDate(lastSeen) })),
            m('p.muted', address),
          ]),
          current
            ? m('span.badge', t('account.thisLogin'))
            : m(Action, {
                label: t('account.endLogin'),
                run: () => primus.request('/account/logins/end', { id: _id }),
              }),
        ]),
      ),
    ),
});
