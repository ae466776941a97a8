import m from 'mithril';
import { Button, cell, Form, urlOf } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { failure, loading } from '../../components/states.ts';
import { primus } from '../../primus.ts';
import { explain, t } from '../../texts.ts';

interface Export {
  id: string;
  state: 'waiting' | 'running' | 'completed' | 'failed';
  progress: number;
  articles: number;
}

export default cell(primus, {
  route: '/article-export/latest',
  loading,
  failure,
  empty: () => page(null),
  success: page,
});

function page(last: Export | null): m.Children {
  const isUnderWay = last?.state === 'waiting' || last?.state === 'running';
  const isReady = last?.state === 'completed';
  return [
    m('.page-head', heading(t('articleExport.title')), m('p.muted', t('articleExport.about'))),
    m('section.card.export', [
      m(
        'p',
        { role: 'status' },
        last ? t(`articleExport.${last.state}`, { count: last.articles }) : t('articleExport.none'),
      ),
      (isUnderWay || isReady) &&
        m('progress', { max: 100, value: last.progress, 'aria-label': t('articleExport.progress') }),
      m(Form, {
        explain,
        onsubmit: () => primus.request('/article-export/start'),
        render: ({ busy }) =>
          m('.row', [
            m(
              Button,
              { type: 'submit', class: isReady ? '' : 'primary', busy: busy || isUnderWay },
              t('articleExport.start'),
            ),
            isReady &&
              m(
                'a.button.primary',
                { href: urlOf(`/export/${last.id}/articles.csv`), download: '' },
                t('articleExport.download'),
              ),
          ]),
      }),
    ]),
  ];
}
