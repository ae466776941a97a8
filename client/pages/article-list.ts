import m from 'mithril';
import { type Article, articles } from '../articles.ts';
import { byline } from '../components/byline.ts';
import { Heading } from '../components/heading.ts';
import { loaded } from '../components/loaded.ts';

export function ArticleList(): m.Component {
  const withList = loaded(articles.list);
  return {
    view: () =>
      withList((list) => [
        m('.row.spread', [
          m(Heading, { text: 'Articles' }),
          m(m.route.Link, { href: '/articles/new', class: 'button primary' }, 'New article'),
        ]),
        list.length > 0 ? m('ul.articles', list.map(item)) : m('p.card.muted', 'No articles yet. Write the first one.'),
      ]),
  };
}

function item(article: Article): m.Children {
  return m('li.card', { key: article._id }, [
    m('h2', m(m.route.Link, { href: `/articles/${article._id}` }, article.title)),
    byline(article),
    article.content && m('p.excerpt', article.content.slice(0, 300)),
  ]);
}
