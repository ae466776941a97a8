import m from 'mithril';
import { cell, isPending } from 'sparkgap/ui';
import { Article, type ArticleRecord } from '../articles.ts';
import { byline } from '../components/byline.ts';
import { Heading } from '../components/heading.ts';
import { failure, loading } from '../components/states.ts';
import { primus } from '../primus.ts';

export const ArticleList = cell(primus, {
  route: '/article/list',
  model: Article,
  loading,
  failure,
  empty: () => [header(), m('p.card.muted', 'No articles yet. Write the first one.')],
  success: (articles) => [header(), m('ul.articles', articles.map(item))],
});

function header(): m.Children {
  return m('.row.spread', [
    m(Heading, { text: 'Articles' }),
    m(m.route.Link, { href: '/articles/new', class: 'button primary' }, 'New article'),
  ]);
}

function item(article: ArticleRecord): m.Children {
  const pending = isPending(article);
  return m('li.card', { key: article._id, class: pending ? 'pending' : undefined }, [
    m('h2', pending ? article.title : m(m.route.Link, { href: `/articles/${article._id}` }, article.title)),
    byline(article),
    article.content && m('p.excerpt', article.content.slice(0, 300)),
  ]);
}
