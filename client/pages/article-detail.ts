import m from 'mithril';
import { cell } from 'sparkgap/ui';
import { Article, type ArticleRecord, articleRoute, isMine } from '../articles.ts';
import { byline } from '../components/byline.ts';
import { Heading } from '../components/heading.ts';
import { failure, loading } from '../components/states.ts';
import { primus } from '../primus.ts';
import { notify } from '../store.ts';

export const ArticleDetail = cell(primus, {
  route: articleRoute,
  model: Article,
  loading,
  failure,
  success: (article) =>
    m('article', [
      m(Heading, { text: article.title }),
      byline(article),
      m('p.content', article.content),
      isMine(article) &&
        m('.row', [
          m(m.route.Link, { href: `/articles/${article._id}/edit`, class: 'button' }, 'Edit'),
          m('button.danger', { onclick: () => remove(article) }, 'Delete'),
        ]),
      m('p', m(m.route.Link, { href: '/articles' }, 'All articles')),
    ]),
});

/** Does not wait: the list leaves the article out at once, and has it back if the server refuses. */
function remove(article: ArticleRecord): void {
  if (!confirm(`Delete “${article.title}”?`)) return;
  Article.from(article)
    .delete()
    .catch((error: Error) => notify(`Deleting “${article.title}” failed. ${error.message}`));
  m.route.set('/articles', null, { replace: true });
}
