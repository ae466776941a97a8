import m from 'mithril';
import { cell, isPending, Link } from 'sparkgap/ui';
import { byline } from '../../components/byline.ts';
import { heading } from '../../components/heading.ts';
import { failure, loading } from '../../components/states.ts';
import { Article, type ArticleRecord } from '../../models/article.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';

export default cell(primus, {
  route: '/article/list',
  model: Article,
  loading,
  failure,
  success: (articles) => [
    m('.row.spread.page-head', [
      m('div', heading(t('articles.title')), m('p.muted', t('articles.count', { count: articles.length }))),
      m(Link, { href: '/articles/new', class: 'button primary' }, t('articles.new')),
    ]),
    articles.length > 0 ? m('ul.records', articles.map(item)) : m('p.empty', t('articles.empty')),
  ],
});

function item(article: ArticleRecord): m.Children {
  const pending = isPending(article);
  return m('li.card', { key: article._id, class: pending ? 'pending' : undefined }, [
    m('h2', pending ? article.title : m(Link, { href: `/articles/${article._id}` }, article.title)),
    article.content && m('p.excerpt', article.content.slice(0, 300)),
    byline(article),
  ]);
}
